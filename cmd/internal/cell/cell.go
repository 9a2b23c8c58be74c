// Package cell makes users' text fit for a table on a terminal.
package cell

import (
	"strconv"
	"strings"
	"unicode"
)

const longest = 60

// Text is one short line that cannot move the cursor or break a column.
func Text(text string) string {
	if strings.ContainsFunc(text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		text = strconv.QuoteToGraphic(text)
	}
	if runes := []rune(text); len(runes) > longest {
		return string(runes[:longest-1]) + "…"
	}
	return text
}
