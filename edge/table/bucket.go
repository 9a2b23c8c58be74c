package table

import (
	"unicode/utf16"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/flagset"
)

// What this file computes decides what live users see. The vectors in flagtest's testdata freeze it.

const buckets = uint64(flagset.Everyone)

// A bucketer places a context in a flag's two independent rows of buckets.
type bucketer struct {
	// seeds holds the rollout's seed, then the split's.
	seeds    [2]uint64
	slot     int32
	kind     bucketerKind
	javaSeed string
}

type bucketerKind uint8

const (
	byXXH64 bucketerKind = iota
	byJava31
	atRandom
)

const rolloutRow, splitRow = 0, 1

func newBucketer(key string, r *flagset.Rollout) (b bucketer) {
	seed := key
	switch {
	case r == nil:
	case bool(r.Random):
		b.kind = atRandom
	case r.Hash == flagset.HashJava31:
		b.kind = byJava31
		if r.Seed != nil {
			b.javaSeed = *r.Seed
		}
	case r.Seed != nil:
		seed = *r.Seed
	}
	b.seeds = [2]uint64{xxhash.Sum64String(seed), xxhash.Sum64String(seed + "/variant")}
	return b
}

// bucketOf mixes a seeded hash into a bucket. So an id is hashed once for all flags.
func bucketOf(z uint64) int32 { return int32(mix(z) % buckets) }

// mix is SplitMix64's finalizer.
func mix(z uint64) uint64 {
	z = (z ^ z>>30) * 0xBF58476D1CE4E5B9
	z = (z ^ z>>27) * 0x94D049BB133111EB
	return z ^ z>>31
}

// java31Bucket is Java's String.hashCode of id and seed, which reads UTF-16, as a whole percent.
func java31Bucket(id, seed string) int32 {
	var h int32
	for _, text := range [...]string{id, seed} {
		for _, r := range text {
			if r > 0xFFFF {
				high, low := utf16.EncodeRune(r)
				h = h*31 + high
				r = low
			}
			h = h*31 + r
		}
	}
	// The remainder comes first because the lowest int32 has no positive twin.
	return max(h%100, -(h%100)) * 1000
}

// splitEnds gives, for each variant with a weight, the first split bucket past its share.
func splitEnds(variants []flagset.Variant) (ends []int32) {
	var total, cumulative int64
	for _, v := range variants {
		total += v.Weight
	}
	for _, v := range variants {
		cumulative += v.Weight
		if v.Weight > 0 {
			ends = append(ends, int32((cumulative*int64(buckets)+total-1)/total))
		}
	}
	return ends
}
