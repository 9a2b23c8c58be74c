package httpapi

import (
	"runtime"
	"sync/atomic"
	"time"
)

// latencyBounds are the histogram's buckets. Most answers take microseconds.
var latencyBounds = [...]time.Duration{
	2500 * time.Nanosecond, 5 * time.Microsecond, 10 * time.Microsecond, 25 * time.Microsecond, 50 * time.Microsecond,
	100 * time.Microsecond, 250 * time.Microsecond, 500 * time.Microsecond, time.Millisecond, 5 * time.Millisecond,
	25 * time.Millisecond, 100 * time.Millisecond,
}

const latencyBuckets = len(latencyBounds) + 1

// An ending is how a request went. One counter covers it and the latency, to spare an atomic add.
type ending uint8

const (
	succeeded ending = iota
	cacheHit
	cacheMiss
	refused
	failed
	endings
)

// A stripe is one share of the request counters. Each pooled request keeps to one, and a pool keeps
// to its core, so cores rarely write the same memory. Prometheus's own histogram would share all of it.
type stripe struct {
	routes []routeCounters
}

type routeCounters struct {
	requests    [endings][latencyBuckets]atomic.Uint64
	nanoseconds atomic.Uint64
}

type traffic struct {
	stripes []stripe
	dealt   atomic.Uint32
}

func newTraffic(routes int) *traffic {
	t := &traffic{stripes: make([]stripe, min(4*runtime.GOMAXPROCS(0), 64))}
	for i := range t.stripes {
		t.stripes[i].routes = make([]routeCounters, routes)
	}
	return t
}

func (t *traffic) deal() stripe { return t.stripes[t.dealt.Add(1)%uint32(len(t.stripes))] }

func (s stripe) count(route int, how ending, took time.Duration) {
	bucket := 0
	for bucket < len(latencyBounds) && took > latencyBounds[bucket] {
		bucket++
	}
	s.routes[route].requests[how][bucket].Add(1)
	s.routes[route].nanoseconds.Add(uint64(took))
}

// A tally sums the stripes.
type tally struct {
	byEnding  [endings]uint64
	byLatency [latencyBuckets]uint64
	requests  uint64
	took      time.Duration
}

func (t *traffic) tally(include func(route int) bool) (sum tally) {
	for _, s := range t.stripes {
		for route := range s.routes {
			if include(route) {
				sum.add(&s.routes[route])
			}
		}
	}
	return sum
}

func (sum *tally) add(counters *routeCounters) {
	sum.took += time.Duration(counters.nanoseconds.Load())
	for how := range counters.requests {
		for bucket := range counters.requests[how] {
			n := counters.requests[how][bucket].Load()
			sum.byEnding[how] += n
			sum.byLatency[bucket] += n
			sum.requests += n
		}
	}
}

func everyRoute(int) bool { return true }

func (sum *tally) hitRate() float64 {
	hits, misses := sum.byEnding[cacheHit], sum.byEnding[cacheMiss]
	return float64(hits) / float64(max(hits+misses, 1))
}

// quantileMicros is the bound of the bucket that holds the quantile, or the last bound.
func (sum *tally) quantileMicros(quantile float64) float64 {
	if sum.requests == 0 {
		return 0
	}
	bucket, seen := 0, sum.byLatency[0]
	for bucket < len(latencyBounds)-1 && float64(seen) < quantile*float64(sum.requests) {
		bucket++
		seen += sum.byLatency[bucket]
	}
	return float64(latencyBounds[bucket]) / float64(time.Microsecond)
}
