package table

import "slices"

// Selection is a list of keys, resolved against a table. Reusing one allocates nothing.
type Selection struct {
	// Flags and Unknown are sorted and hold nothing twice.
	Flags   []int32
	Unknown []string
}

// Resolve replaces the selection with the keys.
func (s *Selection) Resolve(t *Table, keys []string, publicOnly bool) {
	s.Flags, s.Unknown = s.Flags[:0], s.Unknown[:0]
	for _, key := range keys {
		if number, found := t.Find(key, publicOnly); found {
			s.Flags = append(s.Flags, number)
		} else {
			s.Unknown = append(s.Unknown, key)
		}
	}
	slices.Sort(s.Flags)
	slices.Sort(s.Unknown)
	s.Flags, s.Unknown = slices.Compact(s.Flags), slices.Compact(s.Unknown)
}
