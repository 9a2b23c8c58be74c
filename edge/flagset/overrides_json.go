package flagset

import (
	"bytes"
	"iter"
)

// renderedOverrides has each chunk's JSON, with a comma before each override.
var renderedOverrides = NewMemo(func(overrides []Override) []byte {
	const usualBytes = 64
	text := make([]byte, 0, usualBytes*len(overrides))
	for i := range overrides {
		text = appendOverride(append(text, ','), &overrides[i])
	}
	return bytes.Clone(text)
})

// OverridesJSON gives the items of a JSON list of the flag's overrides, in pieces that must not be changed. They are
// kept for the next time, so this is for a flag that is sent again and again with a few changes.
func (f *Flag) OverridesJSON() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for chunk, text := range renderedOverrides.Over(f.Overrides) {
			if chunk.Start == 0 {
				text = text[1:]
			}
			if !yield(text) {
				return
			}
		}
	}
}
