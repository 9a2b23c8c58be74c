package flagset

import "strings"

// A textArena copies strings out of a document's text, so that they do not keep it alive. It packs them, since a
// million small allocations would be slow to make and to collect. The zero value is ready.
type textArena struct {
	block strings.Builder
}

func (a *textArena) copy(text string) string {
	const smallest, largest = 64, 4096
	if text == "" {
		return ""
	}
	if a.block.Cap()-a.block.Len() < len(text) {
		size := min(max(2*a.block.Cap(), smallest), largest)
		a.block = strings.Builder{}
		a.block.Grow(max(size, len(text)))
	}
	start := a.block.Len()
	a.block.WriteString(text)
	return a.block.String()[start:]
}
