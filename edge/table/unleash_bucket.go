package table

import (
	"fmt"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// An unleashBucketer is an unleash.Bucketing, compiled.
type unleashBucketer struct {
	unleash.Bucketing
	index  int
	hasher unleash.Hasher
	slots  []int32
	// salt keeps its random buckets apart from other bucketers'.
	salt uint64
}

type rememberedBucket struct{ stamp, number uint32 }

// bucketerOf gives each owner its own, so that flags of one group do not share their random buckets.
func (c *unleashCompiler) bucketerOf(spec unleash.Bucketing, owner string) *unleashBucketer {
	identity := fmt.Sprintf("%q %#v", owner, spec)
	if c.bucketers[identity] == nil {
		made := &unleashBucketer{
			Bucketing: spec,
			index:     len(c.bucketers),
			hasher:    unleash.NewHasher(spec.Group+":", spec.Seed),
			salt:      xxhash.Sum64String(identity),
		}
		for _, field := range spec.Fields {
			made.slots = append(made.slots, c.input(field))
		}
		c.bucketers[identity] = made
		c.unleash.bucketerCount = len(c.bucketers)
	}
	return c.bucketers[identity]
}

// bucketAtMost holds for the contexts whose bucket is at most the limit.
func (c *unleashCompiler) bucketAtMost(spec unleash.Bucketing, limit uint32, owner string) conditionRef {
	switch {
	case limit == 0:
		return c.everyone.not()
	case limit >= spec.Modulus && spec.ByChance:
		return c.everyone
	}
	b := c.bucketerOf(spec, owner)
	return c.share(fmt.Sprint("bucket ", b.index, limit), func() condition {
		decide := func(e *Evaluator) bool {
			number := e.unleashBucket(b)
			return number > 0 && number <= limit
		}
		return condition{test: custom, decide: decide, bucketer: b, maxBucket: limit}
	})
}

func (c *unleashCompiler) rolloutCheck(r *unleash.Rollout, owner string) check {
	b := c.bucketerOf(r.Bucketing, owner)
	return check{holds: c.bucketAtMost(r.Bucketing, r.Percentage, owner), bucketer: b, percentage: r.Percentage}
}

// unleashBucket is 0 for a context that gets no bucket.
func (e *Evaluator) unleashBucket(b *unleashBucketer) uint32 {
	memo := &e.unleashBuckets[b.index]
	if memo.stamp != e.stamp {
		*memo = rememberedBucket{number: e.computeUnleashBucket(b), stamp: e.stamp}
	}
	return memo.number
}

func (e *Evaluator) computeUnleashBucket(b *unleashBucketer) uint32 {
	for _, number := range b.slots {
		if s := &e.slots[number]; s.stamp == e.stamp {
			e.countWork(len(s.raw))
			return b.hasher.Sum(s.raw)%b.Modulus + 1
		}
	}
	if !b.ByChance {
		return 0
	}
	return uint32(uint64(e.randomBucket(b.salt))*uint64(b.Modulus)/buckets) + 1
}

// A sweptBucket has side by side all that bucketAtMost needs for a context with the bucketer's first field.
type sweptBucket struct {
	hasher         unleash.Hasher
	modulus, limit uint32
	slot           int32
	ref            conditionRef
}

func (s *sweep) addBucket(ref conditionRef, c *condition) {
	b := c.bucketer
	s.buckets = append(s.buckets, sweptBucket{
		hasher:  b.hasher,
		modulus: b.Modulus,
		limit:   c.maxBucket,
		slot:    b.slots[0],
		ref:     ref,
	})
}

func (e *Evaluator) sweepBuckets(truth []uint8) {
	for i := range e.table.sweep.buckets {
		b := &e.table.sweep.buckets[i]
		var verdict uint8
		if by := &e.slots[b.slot]; by.stamp == e.stamp && len(by.raw) <= longText {
			// No predictor can guess a hash, so the sign of the difference decides.
			verdict = uint8((uint64(b.hasher.Sum(by.raw)%b.modulus) - uint64(b.limit)) >> 63)
		} else {
			verdict = uint8(e.compute(b.ref.index()) & 1)
		}
		truth[b.ref], truth[b.ref.not()] = verdict, verdict^1
	}
}
