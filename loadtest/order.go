package loadtest

import (
	"math/rand/v2"
	"sync/atomic"
)

// Order is how each request's context is chosen.
type Order string

// The orders. The zero value is Uniform.
const (
	Uniform Order = "uniform"
	// Zipf favours the first contexts, as real traffic favours its busiest users.
	Zipf   Order = "zipf"
	InTurn Order = "in-turn"
)

// ZipfExponent shapes Zipf: of 100,000 users, the busiest 1,000 make three quarters of the requests.
const ZipfExponent = 1.1

// picker is for one goroutine; all of them share turn.
func (o Order) picker(contexts int, seed uint64, turn *atomic.Uint64) func() int {
	random := rand.New(rand.NewPCG(3, seed))
	switch o {
	case Zipf:
		zipf := rand.NewZipf(random, ZipfExponent, 1, uint64(contexts-1))
		return func() int { return int(zipf.Uint64()) }
	case InTurn:
		return func() int { return int((turn.Add(1) - 1) % uint64(contexts)) }
	}
	return func() int { return random.IntN(contexts) }
}
