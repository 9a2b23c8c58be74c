package serving

import (
	"iter"
	"slices"
	"sort"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Group is the overrides in one chunk of a flag's list that have the same level and value, and that apply. A flag may
// have a million overrides, so whatever asks about them all goes by groups.
type Group struct {
	Level flagset.Level
	Value flagset.Choice

	chunk flagset.Chunk[flagset.Override]
	// places are in the chunk. Those that last longest come first.
	places []uint16
	// firstExpiry and lastExpiry are zero if none expires.
	firstExpiry, lastExpiry time.Time
}

// Len counts the overrides.
func (g Group) Len() int { return len(g.places) }

// At is one of them.
func (g Group) At(i int) *flagset.Override { return &g.chunk.Items[g.places[i]] }

// activeGroups have the expired overrides too, and no chunk.
var activeGroups = flagset.NewMemo(func(chunk []flagset.Override) (groups []Group) {
	for place := range chunk {
		o := &chunk[place]
		if o.Inactive {
			continue
		}
		i := slices.IndexFunc(groups, func(g Group) bool { return g.Level == o.Level && g.Value == o.Value })
		if i < 0 {
			i = len(groups)
			groups = append(groups, Group{Level: o.Level, Value: o.Value})
		}
		groups[i].places = append(groups[i].places, uint16(place))
	}
	for i := range groups {
		groups[i].orderByExpiry(chunk)
	}
	return groups
})

func (g *Group) orderByExpiry(chunk []flagset.Override) {
	slices.SortStableFunc(g.places, func(a, b uint16) int {
		first, second := chunk[a].ExpiresAt, chunk[b].ExpiresAt
		switch {
		case first.IsZero() == second.IsZero():
			return second.Compare(first)
		case first.IsZero():
			return -1
		}
		return 1
	})
	expires := func(place uint16) bool { return !chunk[place].ExpiresAt.IsZero() }
	if i := slices.IndexFunc(g.places, expires); i >= 0 {
		g.lastExpiry = chunk[g.places[i]].ExpiresAt
		g.firstExpiry = chunk[g.places[len(g.places)-1]].ExpiresAt
	}
}

// Groups gives the flag's overrides that apply at a time, chunk by chunk. No group is empty.
func Groups(f *flagset.Flag, at time.Time) iter.Seq[Group] {
	return func(yield func(Group) bool) {
		for chunk, groups := range activeGroups.Over(f.Overrides) {
			for _, g := range groups {
				g.chunk = chunk
				if HasExpired(g.firstExpiry, at) {
					hasExpired := func(i int) bool { return HasExpired(g.At(i).ExpiresAt, at) }
					g.places = g.places[:sort.Search(g.Len(), hasExpired)]
				}
				if g.Len() > 0 && !yield(g) {
					return
				}
			}
		}
	}
}

// lastExpiry is the latest among the active overrides whose value passes a test, or zero if none of them expires.
func lastExpiry(f *flagset.Flag, passes func(flagset.Choice) bool) (last time.Time) {
	for _, groups := range activeGroups.Over(f.Overrides) {
		for _, g := range groups {
			if g.lastExpiry.After(last) && passes(g.Value) {
				last = g.lastExpiry
			}
		}
	}
	return last
}

// Enabling counts the overrides that turn a flag on now, and gives the positions of the first of them, in order.
func Enabling(f *flagset.Flag, now time.Time, most int) (positions []int, count int) {
	// lastChunk is the start of the last one that was read. Its groups are interleaved, so all of them are needed.
	lastChunk := 0
	for g := range Groups(f, now) {
		if !g.Value.Enables() {
			continue
		}
		count += g.Len()
		if len(positions) < most || g.chunk.Start == lastChunk {
			lastChunk = g.chunk.Start
			for _, place := range g.places {
				positions = append(positions, g.chunk.Start+int(place))
			}
		}
	}
	slices.Sort(positions)
	return positions[:min(len(positions), most)], count
}
