package table

import (
	"fmt"
	"math/rand/v2"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// A dealer is an unleash.Dealing, compiled.
type dealer struct {
	unleash.Dealing
	index  int
	hasher unleash.Hasher
	slots  []int32
	// salt keeps its draws apart from other dealers'.
	salt uint64
}

type dealtNumber struct{ stamp, number uint32 }

// dealerOf gives each owner its own, so that flags of one group do not share their draws.
func (c *unleashCompiler) dealerOf(d unleash.Dealing, owner string) *dealer {
	identity := fmt.Sprintf("%q %#v", owner, d)
	if c.dealers[identity] == nil {
		made := &dealer{
			Dealing: d,
			index:   len(c.dealers),
			hasher:  unleash.NewHasher(d.Group+":", d.Seed),
			salt:    xxhash.Sum64String(identity),
		}
		for _, field := range d.Fields {
			made.slots = append(made.slots, c.input(field))
		}
		c.dealers[identity] = made
		c.unleash.dealers = len(c.dealers)
	}
	return c.dealers[identity]
}

// dealtUpTo holds for the contexts whose number is at most the limit.
func (c *unleashCompiler) dealtUpTo(d unleash.Dealing, limit uint32, owner string) conditionRef {
	switch {
	case limit == 0:
		return c.everyone.not()
	case limit >= d.Modulus && d.ByChance:
		return c.everyone
	}
	dealer := c.dealerOf(d, owner)
	return c.share(fmt.Sprint("dealt ", dealer.index, limit), func() condition {
		decide := func(e *Evaluator) bool {
			number := e.deal(dealer)
			return number > 0 && number <= limit
		}
		return condition{test: custom, decide: decide, dealer: dealer, dealtUpTo: limit}
	})
}

func (c *unleashCompiler) rolloutCheck(r *unleash.Rollout, owner string) check {
	dealer := c.dealerOf(r.Dealing, owner)
	return check{holds: c.dealtUpTo(r.Dealing, r.Percentage, owner), dealer: dealer, percentage: r.Percentage}
}

// deal is 0 for a context that gets no number.
func (e *Evaluator) deal(d *dealer) uint32 {
	memo := &e.dealt[d.index]
	if memo.stamp != e.stamp {
		*memo = dealtNumber{number: e.dealAnew(d), stamp: e.stamp}
	}
	return memo.number
}

func (e *Evaluator) dealAnew(d *dealer) uint32 {
	for _, number := range d.slots {
		if s := &e.slots[number]; s.stamp == e.stamp {
			e.spend(len(s.raw))
			return d.hasher.Sum(s.raw)%d.Modulus + 1
		}
	}
	if !d.ByChance {
		return 0
	}
	if !e.drew {
		e.random = rand.Uint64()
		e.drew = true
	}
	return uint32(uint64(spread(e.random^d.salt))*uint64(d.Modulus)/buckets) + 1
}

// A sweptDeal has side by side all that dealtUpTo needs for a context with the dealer's first field.
type sweptDeal struct {
	hasher         unleash.Hasher
	modulus, limit uint32
	slot           int32
	ref            conditionRef
}

func (s *sweep) addDeal(ref conditionRef, c *condition) {
	d := c.dealer
	s.deals = append(s.deals, sweptDeal{
		hasher:  d.hasher,
		modulus: d.Modulus,
		limit:   c.dealtUpTo,
		slot:    d.slots[0],
		ref:     ref,
	})
}

func (e *Evaluator) sweepDeals(truth []uint8) {
	for i := range e.table.sweep.deals {
		d := &e.table.sweep.deals[i]
		var verdict uint8
		if by := &e.slots[d.slot]; by.stamp == e.stamp && len(by.raw) <= longText {
			// No predictor can guess a hash, so the sign of the difference decides.
			verdict = uint8((uint64(d.hasher.Sum(by.raw)%d.modulus) - uint64(d.limit)) >> 63)
		} else {
			verdict = uint8(e.compute(d.ref.index()) & 1)
		}
		truth[d.ref], truth[d.ref.not()] = verdict, verdict^1
	}
}
