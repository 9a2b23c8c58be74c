package flagset

import "slices"

// A History keeps so many differences, of so many bytes.
const (
	mostDifferences  = 1000
	mostHistoryBytes = 4 * MaxDifferenceBytes
)

// History is the latest differences that have led to a document. It never changes. The zero value is empty.
type History struct {
	differences []Difference
}

// With is the history of the document that a difference leads to. It starts anew if the difference does not follow
// the last one, or has no Line.
func (h History) With(d Difference) History {
	switch {
	case d.From == d.To && len(h.differences) > 0 && h.latest() == d.To:
		return h
	case d.Line == nil || d.From == d.To:
		return History{}
	case len(h.differences) == 0 || h.latest() != d.From:
		return History{differences: []Difference{d}}
	}
	size, first := len(d.Line), len(h.differences)
	for first > 0 && len(h.differences)-first+1 < mostDifferences {
		size += len(h.differences[first-1].Line)
		if size > mostHistoryBytes {
			break
		}
		first--
	}
	return History{differences: slices.Concat(h.differences[first:], []Difference{d})}
}

func (h History) latest() Tag { return h.differences[len(h.differences)-1].To }

// Since gives the differences that lead from a tag to the document, or nil. They must not be changed.
func (h History) Since(tag Tag) []Difference {
	// A file with no revision can come back to an earlier state, so the shortest way is from the last time.
	for i, d := range slices.Backward(h.differences) {
		switch tag {
		case d.To:
			return nil
		case d.From:
			return h.differences[i:]
		}
	}
	return nil
}
