package table

import (
	"cmp"
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

// collidingIDs finds pairs of ids that have one hash.
func collidingIDs(pairs int) (ids []string) {
	seen := map[uint32]string{}
	for n := 0; len(ids) < 2*pairs; n++ {
		id := fmt.Sprint("c", n)
		if other, collides := seen[hashOf(id)]; collides {
			ids = append(ids, id, other)
		}
		seen[hashOf(id)] = id
	}
	return ids
}

func TestAnIndexEqualsAMapOfSortedLists(t *testing.T) {
	special := append(collidingIDs(3), "")
	for seed := range 8 {
		random := rand.New(rand.NewPCG(uint64(seed), 0))
		editor := indexEditor[int]{pacer: newPacer(nil), compare: cmp.Compare[int]}
		var index idIndex[int]
		want := map[string][]int{}
		for step := range 25 {
			earlier, wantEarlier := index, maps.Clone(want)
			for range []int{1, 1, 5, 30, 200 * step}[(seed+step)%5] {
				id := fmt.Sprint(random.IntN(3000))
				if random.IntN(3) == 0 {
					id = special[random.IntN(len(special))]
				}
				entries, entry := slices.Clone(want[id]), random.IntN(3)
				if at, has := slices.BinarySearch(entries, entry); has && random.IntN(3) > 0 {
					want[id] = slices.Delete(entries, at, at+1)
					editor.edit(id, entry, removing)
				} else {
					want[id] = slices.Insert(entries, at, entry)
					editor.edit(id, entry, adding)
				}
			}
			index = editor.apply(index)
			holdsExactly(t, fmt.Sprint("seed ", seed, ", step ", step), index, want)
			holdsExactly(t, fmt.Sprint("seed ", seed, ", before step ", step), earlier, wantEarlier)
		}
		if index.bits == 0 {
			t.Errorf("seed %d: %d entries are in one shard", seed, index.size)
		}
	}
}

func holdsExactly(t *testing.T, where string, index idIndex[int], want map[string][]int) {
	size, listed := 0, 0
	for id, entries := range want {
		size += len(entries)
		if index.size > 0 && !slices.Equal(index.find(id, hashOf(id)), entries) {
			t.Fatalf("%s: %q has %v, want %v", where, id, index.find(id, hashOf(id)), entries)
		}
	}
	for _, entries := range index.all() {
		listed += len(entries)
	}
	flagtest.Equal(t, where+": sizes", []int{index.size, listed}, []int{size, size})
}

func TestBoundariesEqualASortedList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 0))
	var list boundaries
	counts := map[instant]int{}
	for range 60 {
		var edits []boundary
		for range []int{1, 3, 2000}[random.IntN(3)] {
			edit := boundary{at: random.Int64N(5000), count: 1}
			if counts[edit.at] > 0 && random.IntN(4) > 0 {
				edit.count = -1
			}
			counts[edit.at] += int(edit.count)
			edits = append(edits, edit)
		}
		list = list.edited(newPacer(nil), edits)
		compiled := Table{contents: contents{boundaries: list}}
		for now, next := instant(5000), never; now >= -1; now-- {
			if got := compiled.epoch(now); got != next {
				t.Fatalf("after %d comes %d, want %d", now, got, next)
			}
			if counts[now] > 0 {
				next = now
			}
		}
	}
}

func TestAnUpdateRendersOnlyWhatWasAskedFor(t *testing.T) {
	first := flagset.Freeze(flagtest.Parse(t, "flags: {a: {}}"))
	earlier := Update(nil, first, nil, nil)
	earlier.fragments(OFREP)
	updated := Update(earlier, flagset.Freeze(flagtest.Parse(t, "flags: {a: {killSwitch: true}}")), nil, nil)
	for _, next := range []*Table{updated, updated.Compact(nil)} {
		flagtest.Equal(t, "rendered", []bool{next.rendered[OFREP].Load() != nil, next.rendered[Member].Load() != nil}, []bool{true, false})
	}
}

func TestEqualLongListsAreOneCondition(t *testing.T) {
	const rule = `{rules: [{value: true, conditions: [{attribute: x, operator: in, value: [a, b, c, d, e, f, g, h, %s]}]}]}`
	text := fmt.Sprintf("flags: {a: "+rule+", b: "+rule+", c: "+rule+"}", "i", "i", "j")
	compiled, err := Compile(flagtest.Parse(t, text), nil)
	flagtest.Equal(t, "the error and the conditions", []any{err, len(compiled.conditions)}, []any{nil, 2})
}
