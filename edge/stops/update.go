package stops

import (
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Origin says where a document has come from.
type Origin struct {
	// Source tells the upstream from any other. It is saved, so it holds no secret.
	Source string
	// Ledger is nil if the upstream keeps none, as a file does not. Each of its versions then succeeds the last.
	Ledger     *Ledger
	IsFallback bool
	// IsSavedCopy marks a document that the edge has had before. Source is then the first upstream's.
	IsSavedCopy bool
	// Descends is set if a registry's own differences have led to the document, so that what it lacks was lifted.
	Descends bool
}

// After is the memory once a document has replaced another, which is nil for the first since the start.
func (m *Memory) After(from Origin, before, after *flagset.Frozen, now time.Time) *Memory {
	revision := after.Document().Revision
	u := m.newUpdate(before, after, now)
	u.mayLift = m.isSucceededBy(from, after.Document())
	u.isWrittenByHand = from.Ledger == nil
	switch {
	case from.Ledger != nil:
		u.Since = max(u.Since, from.Ledger.Since)
		u.merge(from.Ledger.Records)
	case u.Since == 0 && !from.IsFallback && !from.IsSavedCopy:
		// From here on, this edge sees each lift for itself.
		u.Since = now.UnixMilli()
		if isTime(revision, now) {
			u.Since = revision
		}
	}
	// Stops are saved ahead of their document, so the copy shows nothing new.
	u.isKnown = from.IsSavedCopy && m.Source != ""
	u.review()

	next := *m.with(u.finish())
	if !u.isKnown {
		next.Source = from.Source
	}
	next.Revision = revision
	next.Highest = max(m.Highest, revision)
	if revision > now.UnixMilli() && !isTime(revision, now) {
		// Callers would refuse every change after a revision that is far in the future.
		next.Highest = max(m.Highest, now.UnixMilli())
	}
	if next.Source != m.Source || revision < m.Revision {
		next.Generation++
	}
	return &next
}

// isSucceededBy reports whether a document lifts the stops that it lacks, although no ledger says so.
func (m *Memory) isSucceededBy(from Origin, doc *flagset.Document) bool {
	// An environment that is created again starts so.
	isEmpty := doc.Revision == 0 && len(doc.Flags) == 0
	switch {
	case from.Descends:
		return true
	case from.IsSavedCopy, from.Source != m.Source, doc.Revision < m.Revision && !isEmpty:
		return false
	}
	return from.Ledger == nil || m.Revision < from.Ledger.Since
}

// An update brings the records into line with a document.
type update struct {
	editor
	// before may be nil, and lastRevision is that of the edge's last document even then.
	before, after *flagset.Frozen
	lastRevision  int64
	now           time.Time
	// mayLift is set if the document lifts the stops that it drops, and isKnown if it can show no new ones.
	mayLift, isKnown bool
	// isWrittenByHand is set if a change to the document need not have brought its revision up to the time.
	isWrittenByHand bool
}

func (m *Memory) newUpdate(before, after *flagset.Frozen, now time.Time) *update {
	return &update{editor: editor{Ledger: m.Ledger}, before: before, after: after, lastRevision: m.Revision, now: now}
}

func (u *update) review() {
	u.sort()
	flags := u.after.Document().Flags
	changed := u.changedKeys()
	// There may be thousands of flags at 0%, and one that has not changed still has its stop.
	isUpToDate := u.before != nil && !u.isCopy
	records := u.Records
	for i := range records {
		r := &records[i]
		if _, hasChanged := slices.BinarySearch(changed, r.Flag); hasChanged || r.State != Served || !isUpToDate {
			u.reviewRecord(*r, flags[r.Flag])
		}
	}
	for _, key := range changed {
		for _, kind := range Kinds {
			u.see(key, kind)
			if r := u.get(key, kind); r.isInForce() && flags[key] != nil {
				r.Off = offOf(flags[key])
				u.put(r)
			}
		}
	}
}

// changedKeys are in order.
func (u *update) changedKeys() []string {
	if u.before == nil {
		return slices.Sorted(maps.Keys(u.after.Document().Flags))
	}
	return u.after.ChangedSince(u.before).Flags
}

// reviewRecord takes the record's flag, or nil if the document lacks that.
func (u *update) reviewRecord(r Record, f *flagset.Flag) {
	was := r
	switch isInDocument := r.Kind.IsIn(f); {
	case r.State == Lifted && isInDocument:
		// The flag may have been stopped again, with the lift and the stop both missed.
		u.see(r.Flag, r.Kind)
	case r.State == Lifted:
	case isInDocument:
		r.State = Served
	case r.State == Served && u.mayLift && !r.Emergency:
		// The document does not say when it dropped the stop, which may have been before an emergency kill.
		r = Record{Flag: r.Flag, Kind: r.Kind, State: Lifted, At: u.timeOfChange(r)}
	default:
		r.State = Held
	}
	if r.isInForce() && r.Off == nil && f != nil {
		r.Off = offOf(f)
	}
	if !r.Equal(was) {
		u.put(r)
	}
}

// timeOfChange is later than the record. It is the document's revision where that can be, so that edges agree.
func (u *update) timeOfChange(r Record) int64 {
	if revision := u.after.Document().Revision; isTime(revision, u.now) && revision > max(r.At, u.lastRevision) {
		return revision
	}
	return max(u.now.UnixMilli(), r.At+1)
}

// see records a stop, if the document has it.
func (u *update) see(key string, kind Kind) {
	if u.isKnown || !kind.IsIn(u.after.Document().Flags[key]) {
		return
	}
	revision := u.after.Document().Revision
	known := u.get(key, kind)
	isNew := u.before != nil && !kind.IsIn(u.before.Document().Flags[key])
	mayBeLaterThanRevision := isNew && (u.isWrittenByHand || revision == u.lastRevision)
	seen := Record{Flag: key, Kind: kind, State: Served}
	switch {
	case !isNew && u.after.IsUnreadable(key):
		// The flag keeps its last version, which says nothing of this revision.
		return
	case isTime(revision, u.now) && !mayBeLaterThanRevision:
		seen.At = revision
	case known.isInForce(), isNew && (kind == Kill || revision >= u.lastRevision), u.before == nil && kind == Kill:
		// A file does not say when it was changed. One that merely starts with a flag at 0% has stopped nothing.
		seen.At = max(u.now.UnixMilli(), known.At+1)
	default:
		return
	}
	u.put(known.merge(seen))
}
