package simulation

import (
	"fmt"
	"maps"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
)

// A simulation makes histories of one kind of step, and plays them.
type simulation[S fmt.Stringer] struct {
	historyOf func(seed int) []S
	// play gives the first violation, or nil, and counts what happens.
	play func(t *testing.T, history []S, happened map[string]int) *violation
}

// run reports the first history that fails in each way. With the default count, each of the expected must happen.
func (s simulation[S]) run(t *testing.T, count int, expected ...string) {
	if *histories > 0 {
		count, expected = *histories, nil
	}
	happened := map[string]int{}
	var mu sync.Mutex
	var reported sync.Map
	var played atomic.Int64
	work := func(t *testing.T) {
		own := map[string]int{}
		for n := int(played.Add(1)); n <= count; n = int(played.Add(1)) {
			seed := *firstSeed + n - 1
			history := s.historyOf(seed)
			own["steps"] += len(history)
			if found := s.play(t, history, own); found != nil {
				own["failed histories"]++
				if _, isKnown := reported.LoadOrStore(found.kind, true); !isKnown {
					t.Error(s.explain(t, seed, history, found))
				}
			}
			if n%10_000 == 0 {
				t.Logf("%d histories so far", n)
			}
		}
		mu.Lock()
		defer mu.Unlock()
		for what, n := range own {
			happened[what] += n
		}
	}
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() { t.Run("worker", work) })
	}
	workers.Wait()
	t.Logf("%d histories from seed %d", count, *firstSeed)
	for _, what := range slices.Sorted(maps.Keys(happened)) {
		t.Logf("%9d %s", happened[what], what)
	}
	for _, what := range expected {
		if happened[what] == 0 {
			t.Errorf("no history had this: %s", what)
		}
	}
}

// shorten leaves steps out for as long as the history still fails in the same way.
func (s simulation[S]) shorten(t *testing.T, history []S, found *violation) ([]S, *violation) {
	for length := 0; length != len(history); {
		length = len(history)
		for i := len(history) - 1; i >= 0; i-- {
			shorter := slices.Delete(slices.Clone(history), i, i+1)
			if again := s.play(t, shorter, map[string]int{}); again != nil && again.kind == found.kind {
				history, found = shorter, again
			}
		}
	}
	return history, found
}

func (s simulation[S]) explain(t *testing.T, seed int, history []S, found *violation) string {
	history, found = s.shorten(t, history, found)
	var text strings.Builder
	fmt.Fprintf(&text, "%s\nTo repeat it: make simulate SEED=%d HISTORIES=1\n", found.kind, seed)
	for i, step := range history {
		fmt.Fprintf(&text, "%3d. %s\n", i+1, step)
	}
	return text.String() + found.detail
}
