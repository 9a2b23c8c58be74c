package flagset

import (
	"runtime"
	"slices"
	"testing"
	"time"
)

func sum(items []int) (total int) {
	for _, item := range items {
		total += item
	}
	return total
}

func TestAMemoReadsOnlyNewChunksAndForgetsOldOnes(t *testing.T) {
	read := 0
	memo := NewMemo(func(chunk []int) int {
		read += len(chunk)
		return sum(chunk)
	})
	check := func(list List[int], mostRead int) {
		t.Helper()
		read = 0
		total := 0
		for chunk, summary := range memo.Over(list) {
			total += summary
			if list.At(chunk.Start) != chunk.Items[0] {
				t.Fatalf("a chunk does not start at %d", chunk.Start)
			}
		}
		if want := sum(list.Slice()); total != want || read > mostRead {
			t.Fatalf("got %d for %d, having read %d items", total, want, read)
		}
	}
	// Each round frees the last one's chunks, whose addresses are then used again.
	for round := range 20 {
		items := make([]int, 10_000)
		for i := range items {
			items[i] = i + round
		}
		list := ListOf(items...)
		check(list, len(items))
		check(list, 0)
		check(list.Spliced(Splice[int]{At: 5000, Added: []int{-7}}), chunkLength+1)
		check(ListOf(items[:1001]...), 1001)
		check(ListOf(slices.Clone(items[:3])...), 3)
		runtime.GC()
	}
	remembered := func() int {
		memo.lock.Lock()
		defer memo.lock.Unlock()
		return len(memo.known)
	}
	for try := 0; remembered() > 0; try++ {
		if try == 1000 {
			t.Fatalf("%d chunks that no list has are still remembered", remembered())
		}
		runtime.GC()
		time.Sleep(10 * time.Millisecond)
	}
}

func TestAPaddedIDIsFoundInALongList(t *testing.T) {
	overrides := slices.Repeat([]Override{{Level: LevelUser, ID: "u"}}, 1000)
	overrides[700].ID = "u "
	doc := &Document{Flags: map[string]*Flag{"f": {Overrides: ListOf(overrides...)}}}
	if warnings := doc.Warnings(time.Time{}); len(warnings) != 1 || warnings[0].Field != "flags.f.overrides[700]" {
		t.Errorf("got %v", warnings)
	}
}
