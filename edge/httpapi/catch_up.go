package httpapi

import (
	"context"
	"fmt"
	"strconv"
	"strings"
	"sync"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
)

// Behind a load balancer, a browser hears of a change from one edge and may ask another, which lags. It asks only once
// for each event, and sends the event's tag as flagConfigEtag. This file keeps it from being given the old answers.

const (
	// refreshEvery bounds how often callers can make the edge ask its upstream.
	refreshEvery = 500 * time.Millisecond
	// catchUpWithin is how long a request waits for that.
	catchUpWithin = 1500 * time.Millisecond
	// mostRedirects of catchUpWithin each fit in the 10 s that OFREP's web provider waits.
	mostRedirects = 4
)

// eventTag is REVISION-TIME-HASH. The time is there because providers put the tag in a URL to get past caches, and
// the hash because a file need not have a revision.
func eventTag(state *engine.State, at time.Time) string {
	if state == nil {
		return fmt.Sprintf("0-%x", at.UnixMicro())
	}
	return fmt.Sprintf("%s-%x-%s", state.Revision, at.UnixMicro(), hashOf(state.Served))
}

func hashOf(doc *flagset.Frozen) string { return fmt.Sprintf("%016x", doc.Tag().Checksum) }

// mayBeBehind reports whether a tag may be of a later document than the state's.
func mayBeBehind(state *engine.State, tag string) bool {
	parts := strings.Split(tag, "-")
	revision, err := strconv.ParseInt(parts[0], 10, 64)
	if err != nil || len(parts) != 3 {
		return false
	}
	own := state.Table.Document().Revision
	isKnown := parts[2] == hashOf(state.Served) || parts[2] == hashOf(state.Frozen)
	return revision > own || revision == own && !isKnown
}

// A refresher has all the requests that come within refreshEvery share one call to the upstream.
type refresher struct {
	refresh func(context.Context) error

	mu sync.Mutex
	// next has yet to begin, so it covers all that happened before a request joined it.
	next *refresh
	last time.Time
}

type refresh struct {
	done chan struct{}
	err  error
}

// await reports whether the upstream has confirmed the document since the call.
func (r *refresher) await() bool {
	if r.refresh == nil {
		return false
	}
	joined := r.join()
	select {
	case <-joined.done:
		return joined.err == nil
	case <-time.After(catchUpWithin):
		return false
	}
}

func (r *refresher) join() *refresh {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.next == nil {
		r.next = &refresh{done: make(chan struct{})}
		time.AfterFunc(refreshEvery-time.Since(r.last), r.run)
	}
	return r.next
}

func (r *refresher) run() {
	r.mu.Lock()
	running := r.next
	r.next = nil
	r.last = time.Now()
	r.mu.Unlock()
	ctx, cancel := context.WithTimeout(context.Background(), catchUpWithin)
	defer cancel()
	running.err = r.refresh(ctx)
	close(running.done)
}

// catchUp is false if the request has been sent to another edge.
func (r *request) catchUp() (goOn bool, err error) {
	query := r.ctx.QueryArgs()
	tag := string(query.Peek("flagConfigEtag"))
	if r.route.extension || !mayBeBehind(r.call.State, tag) {
		return true, nil
	}
	confirmed := r.server.refresher.await()
	now := time.Now()
	r.ticket.Start(now)
	r.ctx.Response.Header.Del("X-Flagedge-Stale")
	r.begin(r.server.engine, now)
	if confirmed || !mayBeBehind(r.call.State, tag) {
		return true, nil
	}
	tries := query.GetUintOrZero("tries")
	if tries >= mostRedirects {
		return false, Unavailable("BEHIND",
			"this edge has an older document than the event's, and cannot reach its upstream")
	}
	// The same address, on a new connection, is another chance that the load balancer picks an edge that has it.
	query.SetUint("tries", tries+1)
	r.out.header("Location", "?"+query.String())
	r.ctx.SetStatusCode(fasthttp.StatusTemporaryRedirect)
	r.ctx.SetConnectionClose()
	return false, nil
}
