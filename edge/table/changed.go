package table

import (
	"cmp"
	"slices"
	"time"
)

// ChangedFlags lists in order the flags whose answers may differ between an earlier table at one time and this table at
// another: those that were added or deleted or have another version, and those that a schedule step or an expiry has
// moved. earlier and pause may be nil. It is not for the tables of CompileUnleash.
func (t *Table) ChangedFlags(earlier *Table, then, now time.Time, pause func()) (keys []string) {
	earlier = cmp.Or(earlier, emptyTable)
	p := newPacer(pause)
	moved := t.movedBetween(p, min(then.UnixMicro(), now.UnixMicro()), max(then.UnixMicro(), now.UnixMicro()))
	// Both lists of keys are sorted, so they are read side by side.
	var before int32
	for number, key := range t.keys {
		for ; int(before) < len(earlier.keys) && earlier.keys[before] < key; before++ {
			keys = append(keys, earlier.keys[before])
		}
		existed := int(before) < len(earlier.keys) && earlier.keys[before] == key
		if !existed || earlier.versionOf(before) != t.versionOf(int32(number)) || moved.has(t.ids[number]) {
			keys = append(keys, key)
		}
		if existed {
			before++
		}
		p.did(4)
	}
	return append(keys, earlier.keys[before:]...)
}

// movedFlags says which flags the time has moved. It starts out with those that had a boundary of their own.
type movedFlags struct {
	table *Table
	known map[flagID]bool
}

func (t *Table) movedBetween(p *pacer, from, to instant) movedFlags {
	moved := movedFlags{table: t, known: map[flagID]bool{}}
	runs, place := t.boundaries.after(from)
	for _, run := range runs {
		for _, b := range run[place:] {
			if b.at > to {
				return moved
			}
			if t.flags[t.numberOfID[b.flag]].timed {
				moved.known[b.flag] = true
			}
			p.did(1)
		}
		place = 0
	}
	return moved
}

// has is also true of a flag that requires one that has moved.
func (m movedFlags) has(id flagID) bool {
	f := m.table.flags[m.table.numberOfID[id]]
	if len(m.known) == 0 || !f.timed {
		return false
	}
	moved, known := m.known[id]
	if !known {
		moved = slices.ContainsFunc(f.steps, func(s step) bool { return s.op == opUnmet && m.has(flagID(s.subject)) })
		m.known[id] = moved
	}
	return moved
}
