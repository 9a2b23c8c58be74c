package scalar

import (
	"unicode"
	"unicode/utf8"
)

// AppendFolded appends s with each letter replaced by the lowest of its Unicode simple case
// variants, so that texts equal under strings.EqualFold become equal bytes.
func AppendFolded(dst []byte, s string) []byte {
	for _, r := range s {
		lowest := r
		if r >= utf8.RuneSelf {
			for other := unicode.SimpleFold(r); other != r; other = unicode.SimpleFold(other) {
				lowest = min(lowest, other)
			}
		} else if 'a' <= r && r <= 'z' {
			lowest -= 'a' - 'A'
		}
		dst = utf8.AppendRune(dst, lowest)
	}
	return dst
}
