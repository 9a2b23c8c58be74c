package environment

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/stale"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// errRowChanged has a write start again from the rows, so that it overwrites nothing that it has not read.
var errRowChanged = refusal.Conflict("a row that this change would replace is being changed outside the registry")

// save stores a change with its audit entries, difference and lifts, and moves the transaction's State on.
func (t *txn) save(r Request, p *change.Proposal) (err error) {
	before := t.state
	doc := *p.After
	// A stop must be later than every lift that came before it.
	doc.Revision = flagset.NextRevision(max(before.head.Revision, before.latestLift), t.now.Time())
	next := *before
	next.head.Revision = doc.Revision
	if len(p.Changed.Flags) > 0 {
		next.flags = maps.Clone(before.flags)
	}
	lifts := stops.Lifts(before.Document, &doc, p.Changed.Flags)
	if replacesAll(r.Change) {
		next.unreadable = nil
		lifts = append(lifts, t.liftsByRepair(&doc)...)
		t.Ledger().SetStandInStops(nil)
	}
	next.ledger = t.withLifts(lifts)
	for _, d := range p.Deltas {
		if err := checkNames(d); err != nil {
			return err
		}
		next.bytes += len(d.After) - len(d.Before)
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
			err = t.savePart(p, d)
		case d.After == "":
			entry.Version, err = t.deleteFlag(p, d.Name, doc.Revision)
			delete(next.flags, d.Name)
		default:
			next.flags[d.Name], err = t.saveFlag(r, p, d.Name, doc.Revision)
			entry.Version = next.versionOf(d.Name)
		}
		if err != nil {
			return err
		}
		t.log(entry)
	}
	t.saveDifference(&next, before.Frozen.Next(&doc, p.Changed))
	t.state = &next
	next.uses = p.Uses
	if !p.Emergency {
		next.room, err = checkSize(before, &next)
	}
	return err
}

func (t *txn) saveDifference(next *State, frozen *flagset.Frozen) {
	d := flagset.Between(t.state.Frozen, frozen)
	t.Differences().Add(store.Difference{
		Revision:      d.To.Revision,
		From:          d.From.String(),
		To:            d.To.String(),
		Actor:         t.actor.Name,
		At:            t.now,
		DocumentBytes: next.bytes,
		Line:          string(d.Line),
	})
	next.moveTo(frozen, d)
}

// checkNames holds names to what both databases can index. A delta has only the overrides that change.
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

// savePart goes by the documents, since a delta may have only the values that change.
func (t *txn) savePart(p *change.Proposal, d api.Delta) error {
	isRepair := t.state.isUnreadable(d.Kind, d.Name)
	if d.Kind == api.KindSegment && !isRepair {
		edit := editBetween(p.Before.Segments[d.Name], p.After.Segments[d.Name])
		if edit != "" && t.Document().AddSegmentEdit(d.Name, edit, mostEdits) {
			return nil
		}
	}
	if !isRepair {
		stored := change.EmptyDocument()
		row := t.Document().Part(d.Kind, d.Name)
		if row.Name != "" && readPart(t.Document(), row, stored) != nil || partOf(stored, d) != partOf(p.Before, d) {
			return errRowChanged
		}
	}
	t.Document().PutPart(store.Part{Kind: d.Kind, Name: d.Name, Spec: string(partOf(p.After, d))})
	return nil
}

// partOf is the segment or plan that a delta names, as a document has it.
func partOf(doc *flagset.Document, d api.Delta) wire.JSON {
	if d.Kind == api.KindSegment {
		return wire.JSONOf(doc.Segments[d.Name])
	}
	return wire.JSONOf(doc.Plans[d.Name])
}

// storedFlag is what a write replaces. For a flag that is new, that is a blank one.
func (t *txn) storedFlag(key string, revision int64) (*Flag, error) {
	row, was := t.Document().Flag(key), t.state.flags[key]
	switch {
	case was != nil && was.row == row:
		return was, nil
	case was != nil || row.Key != "" && !t.state.isUnreadable(api.KindFlag, key):
		return nil, errRowChanged
	}
	blank := store.Flag{
		Key: key,
		ID:  wire.NewID(),
		// Versions go on from a deleted flag's, so that a version names one state for ever.
		Version:        t.Audit().LastVersion(key),
		CreatedAt:      t.now,
		SettledAt:      t.now,
		LiftedAt:       t.now,
		LiftedRevision: revision,
	}
	return newFlag(blank, &flagset.Flag{}, flagset.List[stamp]{}), nil
}

func (t *txn) deleteFlag(p *change.Proposal, key string, revision int64) (version int64, err error) {
	was, err := t.storedFlag(key, revision)
	if err != nil {
		return 0, err
	}
	if !t.state.isUnreadable(api.KindFlag, key) {
		stored, err := parseOverrides(t.Document().Overrides([]store.Flag{was.row})[key], was.Flag)
		if err != nil || len(stored) != was.Overrides.Len() {
			return 0, errRowChanged
		}
	}
	t.endPeriod(was, nil, breakBy(p, was, t.now), revision)
	t.Document().DeleteFlag(key)
	return was.Version + 1, nil
}

func (t *txn) saveFlag(r Request, p *change.Proposal, key string, revision int64) (*Flag, error) {
	was, err := t.storedFlag(key, revision)
	if err != nil {
		return nil, err
	}
	spec := p.After.Flags[key]
	row := t.nextRow(p, was, revision)
	splices := was.Overrides.SplicesTo(spec.Overrides)
	f := newFlag(row, spec, was.stampsAfter(splices, stamp{by: t.actor.Name, at: t.now}))
	switch {
	case !t.state.isUnreadable(api.KindFlag, key):
		t.Document().PutFlag(row)
	case replacesAll(r.Change):
		// A stand-in does not have just the overrides that are stored.
		t.Document().DeleteFlag(key)
		t.Document().PutFlag(row)
		splices = []flagset.Splice[flagset.Override]{{Added: spec.Overrides.Slice()}}
	default:
		// Only a kill gets this far.
		row.Spec = withKillSwitch(was.row.Spec)
		t.Document().PutFlag(row)
		f.row.Spec = cmp.Or(row.Spec, was.row.Spec)
	}
	return f, t.saveOverrides(f, splices)
}

// nextRow also ends the period of the flag's test, if the change does.
func (t *txn) nextRow(p *change.Proposal, was *Flag, revision int64) store.Flag {
	spec := p.After.Flags[was.Key]
	row := was.row
	row.Version++
	row.UpdatedAt = t.now
	row.Spec = specOf(spec)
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
	return row
}

// saveOverrides takes the splices that lead from the stored overrides to the flag's.
func (t *txn) saveOverrides(f *Flag, splices []flagset.Splice[flagset.Override]) error {
	var removed []flagset.Override
	var added []store.Override
	shift := 0
	for _, s := range splices {
		removed = append(removed, s.Removed...)
		for i, o := range s.Added {
			written := f.stamps.At(s.At + shift + i)
			added = append(added, store.Override{
				Flag:  f.Key,
				Level: string(o.Level),
				ID:    o.ID,
				Spec:  string(wire.Encode(o)),
				SetBy: written.by,
				SetAt: written.at,
			})
		}
		shift += len(s.Added) - len(s.Removed)
	}
	if !t.deleteOverrides(f.Key, removed) || !t.Document().AddOverrides(added) {
		return errRowChanged
	}
	return nil
}

// deleteOverrides reports whether their rows held just these.
func (t *txn) deleteOverrides(key string, overrides []flagset.Override) bool {
	ids := map[flagset.Level][]string{}
	for _, o := range overrides {
		ids[o.Level] = append(ids[o.Level], o.ID)
	}
	specs := map[flagset.Level]map[string]string{}
	for level := range ids {
		specs[level] = t.Document().DeleteOverrides(key, string(level), ids[level])
	}
	return !slices.ContainsFunc(overrides, func(o flagset.Override) bool {
		row := store.Override{Level: string(o.Level), ID: o.ID, Spec: specs[o.Level][o.ID]}
		return !holdsOverride(row, o, t.state.flags[key].Flag)
	})
}

// holdsOverride allows for a row that an earlier release spelt in another way.
func holdsOverride(row store.Override, o flagset.Override, of *flagset.Flag) bool {
	if row.Spec == string(wire.Encode(o)) {
		return true
	}
	stored, err := parseOverrides([]store.Override{row}, of)
	return err == nil && slices.Equal(wire.Encode(stored[0]), wire.Encode(o))
}
