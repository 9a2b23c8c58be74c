package table

import (
	"cmp"
	"math"
	"slices"
	"time"
)

// An instant is Unix microseconds, which unlike nanoseconds reach the year 9999.
type instant = int64

const never instant = math.MaxInt64

// instantOf rounds up, so that nothing happens before its time. The zero time is never.
func instantOf(t time.Time) instant {
	if t.IsZero() {
		return never
	}
	return t.Add(time.Microsecond - 1).UnixMicro()
}

// A boundary is an instant at which a flag has a schedule step or an expiry, so many times over.
type boundary struct {
	at    instant
	flag  flagID
	count int32
}

// anyFlag owns the boundaries of Unleash's conditions, which flags share.
const anyFlag flagID = -1

func compareBoundaries(a, b boundary) int {
	return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.flag, b.flag))
}

// boundaries are in order, in runs that versions share, since each of a million overrides may expire at its own time.
// No run is empty.
type boundaries [][]boundary

const boundariesPerRun = 512

// after gives the runs from the first boundary after now on, and that boundary's place in the first of them.
func (b boundaries) after(now instant) (runs boundaries, place int) {
	// The searches are written out, since a request may make them.
	low, high := 0, len(b)
	for low < high {
		if middle := int(uint(low+high) >> 1); b[middle][len(b[middle])-1].at <= now {
			low = middle + 1
		} else {
			high = middle
		}
	}
	if low == len(b) {
		return nil, 0
	}
	for run, end := b[low], len(b[low]); place < end; {
		if middle := int(uint(place+end) >> 1); run[middle].at <= now {
			place = middle + 1
		} else {
			end = middle
		}
	}
	return b[low:], place
}

// epoch names the interval between boundaries that now is in, by its end.
// Within one epoch, time changes no answer.
func (t *Table) epoch(now instant) instant {
	if runs, place := t.boundaries.after(now); runs != nil {
		return runs[0][place].at
	}
	return never
}

// NextBoundary is the first schedule step or expiry after now.
func (t *Table) NextBoundary(now time.Time) (at time.Time, exists bool) {
	runs, place := t.boundaries.after(now.UnixMicro())
	for _, run := range runs {
		for _, b := range run[place:] {
			// A flag that is stopped or forced keeps its boundaries, but they change nothing.
			if b.flag == anyFlag || t.flags[t.numberOfID[b.flag]].timed {
				return time.UnixMicro(b.at).UTC(), true
			}
		}
		place = 0
	}
	return time.Time{}, false
}

// editBoundary notes that a flag's answers may change at an instant, or no longer do.
func (c *compiler) editBoundary(at instant, id flagID, s sign) {
	last := len(c.boundaryEdits) - 1
	if last >= 0 && c.boundaryEdits[last].at == at && c.boundaryEdits[last].flag == id {
		c.boundaryEdits[last].count += int32(s)
		return
	}
	c.boundaryEdits = append(growPaced(c.pacer, c.boundaryEdits, 1), boundary{at: at, flag: id, count: int32(s)})
}

// edited adds to the counts of boundaries, and drops those that come to zero. It reorders the edits.
func (b boundaries) edited(p *pacer, edits []boundary) boundaries {
	if len(edits) == 0 {
		return b
	}
	sortPaced(p, edits, compareBoundaries)
	next := make(boundaries, 0, len(b)+1)
	for i, run := range b {
		count := len(edits)
		if i+1 < len(b) {
			count, _ = slices.BinarySearchFunc(edits, b[i+1][0], compareBoundaries)
		}
		if count == 0 {
			next = append(next, run)
		} else {
			next = next.appendMerged(p, run, edits[:count])
		}
		edits = edits[count:]
	}
	return next.appendMerged(p, nil, edits)
}

func (b boundaries) appendMerged(p *pacer, run, edits []boundary) boundaries {
	merged := make([]boundary, 0, len(run)+len(edits))
	for len(run)+len(edits) > 0 {
		from := &edits
		if len(edits) == 0 || len(run) > 0 && compareBoundaries(run[0], edits[0]) <= 0 {
			from = &run
		}
		next := (*from)[0]
		*from = (*from)[1:]
		if last := len(merged) - 1; last >= 0 && compareBoundaries(merged[last], next) == 0 {
			next.count += merged[last].count
			merged = merged[:last]
		}
		if next.count != 0 {
			merged = append(merged, next)
		}
		p.did(1)
	}
	for len(merged) > 2*boundariesPerRun {
		b = append(b, merged[:boundariesPerRun])
		merged = merged[boundariesPerRun:]
	}
	if len(merged) > 0 {
		b = append(b, merged)
	}
	return b
}
