package adminapi

import (
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

const (
	heartbeatEvery = 5 * time.Second
	// mostPushedBytes is the longest difference that goes in an event. A longer one is fetched.
	mostPushedBytes = 16 << 10
)

var heartbeat = []byte(": heartbeat\n\n")

// An event is written out once, for all of an environment's streams. Each stream goes from one event to the next at
// its own pace, so a slow client delays no other.
type event struct {
	// notice names the document as of this event, and is what a stream begins with.
	notice []byte
	// differences, if there are any, stand in for the notice on a stream that takes them.
	differences []byte
	isHeartbeat bool
	// followed is closed once next is set. It stays nil when the streams are to end.
	followed chan struct{}
	next     *event
}

func (e *event) textFor(takesDifferences bool) []byte {
	switch {
	case e.isHeartbeat:
		return heartbeat
	case takesDifferences && e.differences != nil:
		return e.differences
	}
	return e.notice
}

func (e *event) awaitNext() *event {
	<-e.followed
	return e.next
}

// A status is what edges are told of. It holds no document, which a slow stream would keep alive.
type status struct {
	tag     flagset.Tag
	ledger  stops.Ledger
	isStale bool
}

func (s status) equals(other status) bool {
	return s.tag == other.tag && s.isStale == other.isStale && s.ledger.Equal(other.ledger)
}

// showsItsLifts reports whether an edge that is sent the differences learns all that the ledger has gained. It does if
// that is only the lifts of one write.
func showsItsLifts(before, after status, differences []flagset.Difference) bool {
	if len(differences) != 1 {
		return before.ledger.Equal(after.ledger)
	}
	isOfAnother := func(r stops.Record) bool { return r.At != after.tag.Revision }
	own := slices.DeleteFunc(slices.Clone(after.ledger.Records), isOfAnother)
	return before.ledger.Merge(stops.Ledger{Records: own}).Equal(after.ledger)
}

func statusOf(env *environment.Environment) (status, flagset.History) {
	state := env.Known()
	return status{tag: state.Frozen.Tag(), ledger: state.Ledger, isStale: env.Stale()}, state.History
}

// eventBetween is a heartbeat if nothing has changed.
func eventBetween(before, after status, history flagset.History) *event {
	e := &event{
		notice:      fmt.Appendf(nil, `data: {"type":"refetchEvaluation","etag":%s}`+"\n\n", after.tag.ETag()),
		isHeartbeat: before.equals(after),
		followed:    make(chan struct{}),
	}
	since := history.Since(before.tag)
	// An edge learns whether it is stale, and of a release, only by fetching.
	if before.isStale || after.isStale || !showsItsLifts(before, after, since) {
		return e
	}
	var differences []byte
	for _, d := range since {
		if len(d.Line) > mostPushedBytes {
			return e
		}
		differences = fmt.Appendf(differences, "event: difference\ndata: %s\n", d.Line)
	}
	e.differences = differences
	return e
}

// broadcasts makes the events of each environment that has streams.
type broadcasts struct {
	stopping <-chan struct{}

	mu      sync.Mutex
	running map[*environment.Environment]*broadcast
}

// A broadcast's fields are guarded by the mutex of the broadcasts.
type broadcast struct {
	latest  *event
	streams int
}

// join gives an environment's latest event.
func (all *broadcasts) join(env *environment.Environment) (latest *event, leave func()) {
	all.mu.Lock()
	defer all.mu.Unlock()
	b := all.running[env]
	if b == nil {
		// In this order, a change between the two is not missed.
		changed := env.Changed()
		now, history := statusOf(env)
		b = &broadcast{latest: eventBetween(now, now, history)}
		all.running[env] = b
		go all.run(env, b, now, changed)
	}
	b.streams++
	return b.latest, func() {
		all.mu.Lock()
		defer all.mu.Unlock()
		b.streams--
	}
}

// run adds an event at each change, be it only of a token, so that the streams check theirs.
func (all *broadcasts) run(env *environment.Environment, b *broadcast, announced status, changed <-chan struct{}) {
	for {
		select {
		case <-changed:
		case <-time.After(heartbeatEvery):
		case <-all.stopping:
			all.add(env, b, nil)
			return
		}
		changed = env.Changed()
		now, history := statusOf(env)
		if !all.add(env, b, eventBetween(announced, now, history)) {
			return
		}
		announced = now
	}
}

// add reports whether the broadcast goes on. It ends with a nil event, or when its last stream has left.
func (all *broadcasts) add(env *environment.Environment, b *broadcast, e *event) bool {
	all.mu.Lock()
	defer all.mu.Unlock()
	b.latest.next = e
	close(b.latest.followed)
	b.latest = e
	if e == nil || b.streams == 0 {
		delete(all.running, env)
		return false
	}
	return true
}
