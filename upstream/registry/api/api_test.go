package api

import (
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestSpans(t *testing.T) {
	for text, want := range map[string]time.Duration{"7d": 7 * wire.Day, "0.5d": 12 * time.Hour, "90m": 90 * time.Minute, "999999d": 100_000 * wire.Day} {
		got, err := ParseSpan(text)
		rig.Must(t, err)
		rig.Equal(t, text, got, want)
	}
	_, err := ParseSpan("d")
	rig.Equal(t, "no number is refused", err != nil, true)
}

func TestPages(t *testing.T) {
	for offset, want := range map[int][]int{0: {1, 2}, 2: {3}, 9: {}} {
		page := Paged([]int{1, 2, 3}, Paging{Limit: 2, Offset: offset})
		rig.Equal(t, "the page and its total", []any{page.Data, page.Total}, []any{want, 3})
	}
}
