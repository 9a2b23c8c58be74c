package environment

import (
	"maps"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/stale"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// save stores a change with its audit entries, and moves the transaction's State on.
func (t *txn) save(r Request, p *change.Proposal) error {
	doc := *p.After
	doc.Revision = flagset.NextRevision(t.state.head.Revision, t.now.Time())
	// Only what the deltas name is stored, so only that may differ in memory.
	doc.Flags = maps.Clone(p.Before.Flags)
	flags := maps.Clone(t.state.flags)
	growth := 0
	for _, d := range p.Deltas {
		growth += len(d.After) - len(d.Before)
		if err := checkNames(d); err != nil {
			return err
		}
		entry := api.Entry{
			Action:       string(r.Action),
			Kind:         d.Kind,
			Name:         d.Name,
			Before:       d.Before,
			After:        d.After,
			Reason:       r.Reason,
			ApprovalRef:  r.ApprovalRef,
			PromotedFrom: p.PromotedFrom,
		}
		switch {
		case d.Kind != api.KindFlag:
			t.Document().PutPart(store.Part{Kind: d.Kind, Name: d.Name, Spec: string(d.After)})
		case d.After == "":
			t.endPeriod(flags[d.Name], nil, breakBy(p, flags[d.Name], t.now), doc.Revision)
			t.Document().DeleteFlag(d.Name)
			entry.Version = flags[d.Name].Version + 1
			delete(flags, d.Name)
			delete(doc.Flags, d.Name)
		default:
			f := t.saveFlag(p, d, doc.Revision)
			entry.Version = f.Version
			flags[d.Name] = f
			doc.Flags[d.Name] = f.Flag
		}
		t.log(entry)
	}
	// Only an import is let through to an unreadable State, and it has replaced every placeholder.
	before := t.state
	t.state = before.with(&doc, flags)
	t.state.bytes += growth
	if p.Emergency {
		return nil
	}
	return checkSize(before, t.state)
}

// checkNames holds names to what both databases can index.
func checkNames(d api.Delta) error {
	const longest = 1000
	fits := func(name string) bool { return len(name) <= longest && wire.IsText(name) }
	if !fits(d.Name) {
		return refusal.Invalid("name", "a name is at most 1,000 bytes of UTF-8, with no NUL")
	}
	after := d.AfterFlag
	if after != nil && after.Overrides.ContainsFunc(func(o flagset.Override) bool { return !fits(o.ID) }) {
		return refusal.Invalid("levelId", "an override's id in %s is more than 1,000 bytes, or has a NUL", d.Name)
	}
	return nil
}

func (t *txn) saveFlag(p *change.Proposal, d api.Delta, revision int64) *Flag {
	spec := p.After.Flags[d.Name]
	was := t.state.flags[d.Name]
	if was == nil {
		was = t.blankFlag(d.Name, revision)
	}
	if was.problem != nil {
		// A placeholder does not know which overrides are stored.
		t.Document().DeleteFlag(d.Name)
	}
	row := was.row
	row.Version++
	row.UpdatedAt = t.now
	row.Spec = string(wire.Encode(change.WithOverrides(spec, nil)))
	row.SettledAt = stale.SettledAt(was.Flag, spec, row.SettledAt, t.now.Time())
	if was.KillSwitch && !spec.KillSwitch {
		row.LiftedAt = t.now
		row.LiftedRevision = revision
	}
	endedBy := breakBy(p, was, t.now)
	t.endPeriod(was, spec, endedBy, revision)
	if endedBy != "" {
		row.SplitAt = t.now
		row.SplitRevision = revision
	}
	t.Document().PutFlag(row)

	removed, added := d.BeforeFlag, d.AfterFlag
	written := stamp{by: t.actor.Name, at: t.now}
	t.Document().ReplaceOverrides(overrideRows(d.Name, removed, written), overrideRows(d.Name, added, written))
	stamps := make([]stamp, spec.Overrides.Len())
	change.MatchOverrides(spec.Overrides.Slice(), was.Overrides.Slice(), func(i, unchanged int) {
		stamps[i] = written
		if unchanged >= 0 {
			stamps[i] = was.stamps[unchanged]
		}
	})
	f := newFlag(row, spec, stamps)
	f.bytes = was.bytes + len(d.After) - len(d.Before)
	return f
}

// blankFlag is what a new flag is saved over.
func (t *txn) blankFlag(key string, revision int64) *Flag {
	row := store.Flag{
		Key: key,
		ID:  wire.NewID(),
		// Versions go on from a deleted flag's, so that a version names one state for ever.
		Version:        t.Audit().LastVersion(key),
		CreatedAt:      t.now,
		SettledAt:      t.now,
		LiftedAt:       t.now,
		LiftedRevision: revision,
	}
	return newFlag(row, &flagset.Flag{}, nil)
}

// overrideRows takes nil for a flag that does not exist.
func overrideRows(key string, f *flagset.Flag, written stamp) (rows []store.Override) {
	if f == nil {
		return nil
	}
	for o := range f.Overrides.Values() {
		rows = append(rows, store.Override{
			Flag:  key,
			Level: string(o.Level),
			ID:    o.ID,
			Spec:  string(wire.Encode(o)),
			SetBy: written.by,
			SetAt: written.at,
		})
	}
	return rows
}
