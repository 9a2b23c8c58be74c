package table

import (
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Evaluate gives one flag's result for the bound context.
func (e *Evaluator) Evaluate(number int32) ResultID {
	// Required flags pass through here too. They can share the one place, as each is read at once.
	return e.EvaluateEach(e.latest[:0], e.table.all[number:number+1])[0]
}

// EvaluateEach appends the results of the numbered flags.
// Flags and steps share one function because a call costs as much as most flags do.
func (e *Evaluator) EvaluateEach(dst []ResultID, numbers []int32) []ResultID {
	flags := e.table.flags
	for _, number := range numbers {
		f := flags[number]
		steps := f.steps
		var decided outcome
		at := 0
		// A step that does not apply continues. The first that does reaches the break, as the last always will.
		for ; ; at++ {
			s := &steps[at]
			decided = s.then
			switch s.op {
			case opAlways:
			case opIf:
				if !e.holds(conditionRef(s.subject)) {
					continue
				}
			case opListed:
				entry := e.listing(s)
				if entry == nil || e.now >= entry.expires {
					continue
				}
				decided = f.listedOutcomes[entry.choice]
			case opRollout:
				decided = e.rollout(f, s)
			default:
				var applies bool
				decided, applies = e.uncommonStep(f, s)
				if !applies {
					continue
				}
			}
			break
		}
		id := ResultID(decided)
		if decided&split != 0 {
			id = e.split(f, decided)
		}
		e.lastStep = at
		dst = append(dst, id)
	}
	return dst
}

// Random reports whether chance has had a part in any result since Bind. Those must not be cached.
func (e *Evaluator) Random() bool { return e.usedRandom }

// uncommonStep holds the rarer opcodes, to keep EvaluateEach's loop small.
func (e *Evaluator) uncommonStep(f *flag, s *step) (decided outcome, applies bool) {
	switch s.op {
	case opIfInside:
		if !e.holds(conditionRef(s.subject)) {
			return 0, false
		}
		bucket, ok := e.bucket(&f.bucketer, rolloutRow)
		return s.then, ok && int64(bucket) < s.limit
	case opUnlisted:
		return s.then, e.listing(s) == nil
	case opUnmet:
		return s.then, !e.required(flagID(s.subject)).meets(f.spec.Requires[s.limit].Value)
	case opAfter:
		return s.then, e.now >= s.limit
	case opPreference:
		preference := e.textOf(e.preferenceSlot(s))
		if preference == "false" {
			return s.otherwise, true
		}
		return s.then, preference == "true"
	default: // opAudience
		return s.then, int64(e.audience(s.subject)) > s.limit
	}
}

// preferenceSlot is that of the preference's other name, if only that has a value.
func (e *Evaluator) preferenceSlot(s *step) int32 {
	if other := int32(s.limit); e.valueOf(s.subject) == nil && e.valueOf(other) != nil {
		return other
	}
	return s.subject
}

// listing searches only the listings of this context's id, which were found once, at Bind.
func (e *Evaluator) listing(s *step) *listing {
	entries := e.listed[s.level]
	low, high := 0, len(entries)
	for low < high {
		if middle := int(uint(low+high) >> 1); entries[middle].key < s.subject {
			low = middle + 1
		} else {
			high = middle
		}
	}
	if low < len(entries) && entries[low].key == s.subject {
		return &entries[low]
	}
	return nil
}

func (r *Result) meets(want flagset.Choice) bool {
	if want.Variant == "" {
		return r.Enabled == want.On
	}
	return r.Enabled && r.Variant == want.Variant
}

// required evaluates a flag that another reads, once however many do.
func (e *Evaluator) required(id flagID) *Result {
	number := e.table.numberOfID[id]
	if e.results[number].stamp != e.stamp {
		e.results[number] = rememberedResult{stamp: e.stamp, id: e.Evaluate(number)}
	}
	return &e.table.results[e.results[number].id]
}

// audience is the context's place in stages. One that is missing or unknown is the widest.
func (e *Evaluator) audience(slot int32) int {
	text := e.textOf(slot)
	rank := slices.IndexFunc(stages, func(s flagset.Stage) bool { return strings.EqualFold(string(s), text) })
	if rank >= 0 {
		return rank
	}
	return len(stages) - 1
}

// inside is how many buckets are inside the rollout now.
func (e *Evaluator) inside(f *flag, s *step) int32 {
	inside := int32(s.limit)
	for i := 0; i < len(f.schedule) && f.schedule[i].at <= e.now; i++ {
		inside = f.schedule[i].inside
	}
	return inside
}

func (e *Evaluator) rollout(f *flag, s *step) outcome {
	inside := e.inside(f, s)
	var bucket int32
	if inside > 0 && inside < int32(buckets) {
		var ok bool
		bucket, ok = e.bucket(&f.bucketer, rolloutRow)
		if !ok {
			return outcome(f.noIdentity)
		}
	}
	// No predictor can guess a bucket, so the sign of the difference selects without a branch.
	onesIfInside := outcome((bucket - inside) >> 31)
	return s.otherwise ^ (s.otherwise^s.then)&onesIfInside
}

func (e *Evaluator) split(f *flag, first outcome) ResultID {
	bucket, ok := e.bucket(&f.bucketer, splitRow)
	if !ok {
		return f.noIdentity
	}
	id := ResultID(first &^ split)
	// Again without a branch: the sign bit adds one for each share that ends at or before the bucket.
	for _, end := range f.splitEnds {
		id += ResultID(uint32(end-1-bucket) >> 31)
	}
	return id
}

func (e *Evaluator) bucket(b *bucketer, row int) (bucket int32, hasID bool) {
	if b.kind == atRandom {
		return e.randomBucket(b.seeds[row]), true
	}
	s := &e.slots[b.slot]
	if s.stamp != e.stamp {
		return 0, false
	}
	// Testing the bit here spares the call for every flag but the first.
	if s.readable&readID == 0 && !e.asID(&s.parsedValue) {
		return 0, false
	}
	if b.kind == byJava31 {
		id := e.textOf(b.slot)
		e.countWork(len(id))
		return java31Bucket(id, b.javaSeed), true
	}
	return bucketOf(s.hash ^ b.seeds[row]), true
}

// randomBucket takes one random number as this evaluation's id. The seed keeps flags and rows independent.
func (e *Evaluator) randomBucket(seed uint64) int32 {
	if !e.usedRandom {
		e.random = rand.Uint64()
		e.usedRandom = true
	}
	return bucketOf(e.random ^ seed)
}
