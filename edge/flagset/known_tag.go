package flagset

// WithKnownTag spares the pass over the whole document that Tag would make. The tag must be the one that Tag gave for
// the very text that f was read from.
func (f *Frozen) WithKnownTag(tag Tag) *Frozen {
	known := *f
	known.checksum = func() uint64 { return tag.Checksum }
	return &known
}
