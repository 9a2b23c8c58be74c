package registry

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Request is a Change with what goes along with it.
type Request struct {
	Change
	Reason      string
	ApprovalRef string
	// IfVersion, if it is not empty, lists the versions of the flag that the change is meant for. For
	// segments, plans and imports it is the document's revision.
	IfVersion []int64
}

// Effect is what a change would do.
type Effect struct {
	Deltas []Delta `json:"changes"`
	// Needs is nil if the change needs no approval.
	Needs *Needs `json:"needs"`

	before, after *flagset.Document
	reached       []string
	emergency     bool
}

func effectOf(tx *store.Tx, state *State, c Change) (*Effect, error) {
	after, err := c.edit(tx, state)
	if err != nil {
		return nil, err
	}
	e := &Effect{before: state.Document, after: after, Deltas: append([]Delta{}, deltasBetween(state.Document, after)...)}
	e.reached = reach(e.before, e.after, e.Deltas)
	e.emergency = c.Action == Kill || c.Action == Rollback || c.Action == AutoRollback || len(e.Deltas) == 1 && e.Deltas[0].onlyKills()
	if !e.emergency {
		e.Needs = needsOf(state, e)
	}
	return e, nil
}

// admissible is effectOf, with the rules that no approval can lift.
func admissible(tx *store.Tx, state *State, c Change, now time.Time) (*Effect, error) {
	e, err := effectOf(tx, state, c)
	// An import describes a whole state, in which a flag may well be waiting for another.
	if err == nil && !e.emergency && c.Action != Import {
		err = checkDependencies(e.before, e.after, e.Deltas, now)
	}
	return e, err
}

// Applied is a change that has been made. One that changes nothing has no Deltas and writes nothing.
type Applied struct {
	*Effect
	// State is as the change left it.
	State *State
}

// Apply makes a change, if every rule allows it.
func (s *Service) Apply(ctx context.Context, actor Actor, r Request) (*Applied, error) {
	if err := cmp.Or(actor.Check(Write), checkText("reason", r.Reason), checkText("approvalRef", r.ApprovalRef)); err != nil {
		return nil, err
	}
	if r.Action == AutoRollback {
		return nil, Invalid("action", "only the registry rolls back automatically")
	}
	var applied Applied
	err := s.transact(ctx, func(t *txn) (err error) {
		applied.Effect, err = t.apply(actor, r)
		applied.State = t.state
		return err
	})
	if err != nil {
		return nil, err
	}
	return &applied, nil
}

const maxTextBytes = 10_000

func checkText(field, text string) error {
	if len(text) > maxTextBytes || !wire.IsText(text) {
		return Invalid(field, "must be UTF-8 text of at most 10,000 bytes, with no NUL")
	}
	return nil
}

// ImportIfUnused fills a registry that has never held a document, and reports whether it did.
func (s *Service) ImportIfUnused(ctx context.Context, doc *flagset.Document) (imported bool, err error) {
	err = s.transact(ctx, func(t *txn) (err error) {
		if imported = t.state.head.Revision == 0; imported {
			_, err = t.apply(Operator(), Request{Change: Change{Action: Import, Body: encode(doc)}, Reason: "first start"})
		}
		return err
	})
	return imported, err
}

func (t *txn) apply(actor Actor, r Request) (*Effect, error) {
	if err := t.checkVersion(r); err != nil {
		return nil, err
	}
	e, err := admissible(t.Tx, t.state, r.Change, t.now.Time())
	if err != nil {
		return nil, err
	}
	if r.ApprovalRef, err = t.spendApproval(actor, r.ApprovalRef, e); err != nil || len(e.Deltas) == 0 {
		return e, err
	}
	return e, t.save(actor, r, e)
}

func (t *txn) checkVersion(r Request) error {
	what, version := "the document is at revision", t.state.head.Revision
	if r.Kind() == KindFlag {
		f, err := t.state.Flag(r.Name)
		if err != nil && r.Action != Create {
			return err
		}
		if what, version = r.Name+" is at version", 0; f != nil {
			version = f.Version
		}
	}
	if len(r.IfVersion) > 0 && !slices.Contains(r.IfVersion, version) {
		return Refusal(http.StatusPreconditionFailed, "someone else has changed it: %s %d", what, version)
	}
	return nil
}

func (t *txn) save(actor Actor, r Request, e *Effect) error {
	doc, next := *e.after, *t.state
	doc.Revision = flagset.NextRevision(next.head.Revision, t.now.Time())
	// Only what the deltas name is stored, so only that may differ in memory.
	doc.Flags, next.flags = maps.Clone(e.before.Flags), maps.Clone(next.flags)
	for _, d := range e.Deltas {
		entry := store.Entry{Action: string(r.Action), Kind: d.Kind, Name: d.Name, Actor: actor.Name, Before: d.Before, After: d.After, Reason: r.Reason, ApprovalRef: r.ApprovalRef}
		if err := checkNames(d); err != nil {
			return err
		}
		switch was := next.flags[d.Name]; {
		case d.Kind != KindFlag:
			t.PutPart(store.Part{Kind: d.Kind, Name: d.Name, Spec: string(d.After)})
		case d.after == nil:
			t.DeleteFlag(d.Name)
			entry.Version = was.Version + 1
			delete(next.flags, d.Name)
			delete(doc.Flags, d.Name)
		default:
			f := t.saveFlag(was, e.after.Flags[d.Name], d, actor, doc.Revision)
			entry.Version, next.flags[d.Name], doc.Flags[d.Name] = f.Version, f, f.Flag
		}
		t.log(entry)
		t.announceEmergency(entry, d)
	}
	next.published = publish(&doc)
	t.state = &next
	return nil
}

// checkNames holds names to what both databases can index.
func checkNames(d Delta) error {
	const longest = 1000
	if len(d.Name) > longest || !wire.IsText(d.Name) {
		return Invalid("name", "a name is at most 1,000 bytes of UTF-8, with no NUL")
	}
	if d.after != nil && slices.ContainsFunc(d.after.Overrides, func(o flagset.Override) bool { return len(o.ID) > longest || !wire.IsText(o.ID) }) {
		return Invalid("levelId", "an override's id in %s is more than 1,000 bytes, or has a NUL", d.Name)
	}
	return nil
}

func (t *txn) saveFlag(was *Flag, spec *flagset.Flag, d Delta, actor Actor, revision int64) *Flag {
	if was == nil {
		// Versions go on from a deleted flag's, so that a version names one state for ever.
		was = newFlag(store.Flag{Key: d.Name, ID: newID(), Version: t.LastVersion(d.Name), CreatedAt: t.now, PercentageAt: t.now, LiftedAt: t.now, LiftedRevision: revision}, &flagset.Flag{}, nil)
	}
	row := was.row
	row.Version, row.UpdatedAt, row.Spec = row.Version+1, t.now, string(encode(withOverrides(spec, nil)))
	if rolloutOf(was.Flag).InForce(t.now.Time()).Percentage != rolloutOf(spec).InForce(t.now.Time()).Percentage {
		row.PercentageAt = t.now
	}
	if was.KillSwitch && !spec.KillSwitch {
		row.LiftedAt, row.LiftedRevision = t.now, revision
	}
	t.PutFlag(row)
	rowsOf := func(f *flagset.Flag) (rows []store.Override) {
		for _, o := range cmp.Or(f, &flagset.Flag{}).Overrides {
			rows = append(rows, store.Override{Flag: d.Name, Level: string(o.Level), ID: o.ID, Spec: string(encode(o)), SetBy: actor.Name, SetAt: t.now})
		}
		return rows
	}
	t.ReplaceOverrides(rowsOf(d.before), rowsOf(d.after))
	stamps := make([]stamp, len(spec.Overrides))
	match(spec.Overrides, was.Overrides, func(i, j int) {
		if stamps[i] = (stamp{actor.Name, t.now}); j >= 0 {
			stamps[i] = was.stamps[j]
		}
	})
	return newFlag(row, spec, stamps)
}

func (t *txn) announceEmergency(e store.Entry, d Delta) {
	n := notice{Event: e.Action, Flag: e.Name, Actor: e.Actor, Reason: e.Reason}
	switch {
	case e.Action == string(AutoRollback):
		n.Text = fmt.Sprintf("%s was switched off automatically", e.Name)
	case e.Action == string(Rollback):
		n.Text = fmt.Sprintf("%s rolled back %s", e.Actor, e.Name)
	case d.kills():
		n.Event, n.Text = string(Kill), fmt.Sprintf("%s switched off %s", e.Actor, e.Name)
	default:
		return
	}
	t.notify(n)
}
