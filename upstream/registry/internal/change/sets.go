package change

import (
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
)

// differingKeys lists, in order, the keys that one map lacks or holds another value for.
func differingKeys[T comparable](a, b map[string]T) (keys []string) {
	for key, value := range a {
		if b[key] != value {
			keys = append(keys, key)
		}
	}
	for key := range b {
		if _, shared := a[key]; !shared {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return keys
}

// differingParts names those that two documents do not share.
func differingParts(a, b *flagset.Document) flagset.Names {
	return flagset.Names{
		Flags:    differingKeys(a.Flags, b.Flags),
		Segments: differingKeys(a.Segments, b.Segments),
		Plans:    differingKeys(a.Plans, b.Plans),
	}
}

func inOneOnly(a, b []string) []string { return differingKeys(sets.Of(a), sets.Of(b)) }

// closure is keys and all that next leads to from them, in order.
func closure(keys []string, next func(key string) []string) []string {
	found := sets.Of(keys)
	queue := slices.Clone(keys)
	for i := 0; i < len(queue); i++ {
		for _, key := range next(queue[i]) {
			if !found[key] {
				found[key] = true
				queue = append(queue, key)
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}
