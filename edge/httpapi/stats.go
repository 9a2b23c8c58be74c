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

// A statusClass is how a request ended. One counter covers it and the latency, to spare an atomic add.
type statusClass uint8

const (
	succeeded statusClass = iota
	cacheHit
	cacheMiss
	clientError
	serverError
	statusClasses
)

// A statsShard is one copy of the request counters. Each pooled request keeps to one, and a pool keeps
// to its core, so cores rarely write the same memory. Prometheus's own histogram would share all of it.
type statsShard struct {
	routes []routeCounters
}

type routeCounters struct {
	requests    [statusClasses][latencyBuckets]atomic.Uint64
	nanoseconds atomic.Uint64
}

// requestStats counts requests by route, status class and latency.
type requestStats struct {
	shards []statsShard
	next   atomic.Uint32
}

func newRequestStats(routes int) *requestStats {
	t := &requestStats{shards: make([]statsShard, min(4*runtime.GOMAXPROCS(0), 64))}
	for i := range t.shards {
		t.shards[i].routes = make([]routeCounters, routes)
	}
	return t
}

func (t *requestStats) nextShard() statsShard { return t.shards[t.next.Add(1)%uint32(len(t.shards))] }

func (s statsShard) count(route int, class statusClass, took time.Duration) {
	bucket := 0
	for bucket < len(latencyBounds) && took > latencyBounds[bucket] {
		bucket++
	}
	s.routes[route].requests[class][bucket].Add(1)
	s.routes[route].nanoseconds.Add(uint64(took))
}

// A requestTotals sums the shards.
type requestTotals struct {
	byClass   [statusClasses]uint64
	byLatency [latencyBuckets]uint64
	requests  uint64
	took      time.Duration
}

func (t *requestStats) totals(include func(route int) bool) (sum requestTotals) {
	for _, s := range t.shards {
		for route := range s.routes {
			if include(route) {
				sum.add(&s.routes[route])
			}
		}
	}
	return sum
}

func (sum *requestTotals) add(counters *routeCounters) {
	sum.took += time.Duration(counters.nanoseconds.Load())
	for class := range counters.requests {
		for bucket := range counters.requests[class] {
			n := counters.requests[class][bucket].Load()
			sum.byClass[class] += n
			sum.byLatency[bucket] += n
			sum.requests += n
		}
	}
}

func everyRoute(int) bool { return true }

func (sum *requestTotals) hitRate() float64 {
	hits, misses := sum.byClass[cacheHit], sum.byClass[cacheMiss]
	return float64(hits) / float64(max(hits+misses, 1))
}

// quantileMicros is the bound of the bucket that holds the quantile, or the last bound.
func (sum *requestTotals) quantileMicros(quantile float64) float64 {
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
