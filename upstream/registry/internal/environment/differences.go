package environment

import (
	"cmp"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// advance gives the State at the transaction's head, which must follow from this one's.
func (s *State) advance(tx *store.Tx, head store.Head) *State {
	moved := *s
	moved.head = head
	if head != s.head {
		moved.ledger = s.storedLedger(tx.Ledger())
	}
	if head.Revision == s.head.Revision && s.status != loading {
		return &moved
	}
	if next := s.afterStoredDifferences(tx, head); next != nil {
		next.ledger = moved.ledger
		return next
	}
	next := moved.reread(tx, s.flags)
	if len(s.flags) > 0 && len(next.unreadable) == 0 && !next.isAsRecorded(tx) {
		// An override has been changed other than by a write, which its flag's row does not show.
		return moved.reread(tx, nil)
	}
	return next
}

// isAsRecorded is false if the write that made the State's revision gave another document.
func (s *State) isAsRecorded(tx *store.Tx) bool {
	recorded := tx.Differences().After(s.head.Revision-1, 1)
	return len(recorded) == 0 || recorded[0].To == s.Frozen.Tag().String()
}

// afterStoredDifferences costs what has changed. It is nil unless they lead from this State to what the rows hold.
func (s *State) afterStoredDifferences(tx *store.Tx, head store.Head) *State {
	if s.head.Revision == 0 || !isSmallChange(s, head) {
		return nil
	}
	next := *s
	next.head = head
	next.flags = maps.Clone(s.flags)
	for _, stored := range tx.Differences().After(s.head.Revision, mostEntriesOfSmallChange) {
		if !next.apply(stored) {
			return nil
		}
	}
	named := tx.Audit().NamedAfter(s.head.Sequence)
	isNamed := func(u Unreadable) bool { return slices.Contains(named[u.Kind], u.Name) }
	if next.Document.Revision != head.Revision || slices.ContainsFunc(s.unreadable, isNamed) {
		return nil
	}
	for _, key := range named[api.KindFlag] {
		row, f := tx.Document().Flag(key), next.flags[key]
		switch {
		case f == nil && row == store.Flag{}:
		case f == nil || row.Spec != specOf(f.Flag):
			return nil
		default:
			next.flags[key] = newFlag(row, f.Flag, f.stamps)
		}
	}
	return &next
}

// apply moves on a State that is not shared yet, and leaves the flags that it changes without their rows.
func (s *State) apply(stored store.Difference) (fits bool) {
	before := s.Frozen
	line := []byte(stored.Line)
	after, err := before.Apply(line, nil)
	if err != nil || after.Tag().String() != stored.To {
		return false
	}
	for _, key := range after.ChangedSince(before).Flags {
		spec := after.Document().Flags[key]
		if spec == nil {
			delete(s.flags, key)
			continue
		}
		was := cmp.Or(s.flags[key], &Flag{StoredFlag: api.StoredFlag{Flag: &flagset.Flag{}}})
		stamps := was.stampsAfter(was.Overrides.SplicesTo(spec.Overrides), stamp{by: stored.Actor, at: stored.At})
		s.flags[key] = newFlag(store.Flag{}, spec, stamps)
	}
	s.moveTo(after, flagset.Difference{From: before.Tag(), To: after.Tag(), Line: line})
	s.bytes = stored.DocumentBytes
	return true
}

// moveTo is for a State that is not shared yet.
func (s *State) moveTo(frozen *flagset.Frozen, d flagset.Difference) {
	s.published = publish(frozen, s.History.With(d))
	s.room = max(s.room-len(d.Line), 0)
	if d.Line == nil {
		s.room = 0
	}
}

// storedHistory is empty unless the stored differences end at the tag.
func storedHistory(tx *store.Tx, tag flagset.Tag) (history flagset.History) {
	var last flagset.Tag
	for _, line := range tx.Differences().LatestLines(4 * flagset.MaxDifferenceBytes) {
		if parsed, err := flagset.ParseDifferences([]byte(line)); err == nil && len(parsed) == 1 {
			history = history.With(parsed[0])
			last = parsed[0].To
		}
	}
	if last != tag {
		return flagset.History{}
	}
	return history
}
