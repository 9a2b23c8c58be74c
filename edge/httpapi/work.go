package httpapi

import (
	"runtime"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// An ordinary request ends before it meets anything in this file. A long one takes turns with other
// long ones on half of the cores, so that the ordinary ones never wait behind it.

const (
	turnLength = time.Millisecond
	// longestTurn is the most that one turn counts for. Any more was spent frozen or waiting.
	longestTurn = 25 * time.Millisecond
	// hangUpAfter spares clients that close their sending side and still read the answer, as nc does.
	hangUpAfter = 50 * time.Millisecond
)

// A workshop is what long and large requests share.
type workshop struct {
	turns  chan struct{}
	memory *memoryPool
	// tapes keeps the largest, which as garbage would double the heap.
	tapes   *sync.Pool
	giveWay func()
}

func newWorkshop(giveWay func()) workshop {
	return workshop{
		giveWay: giveWay,
		turns:   make(chan struct{}, max(runtime.GOMAXPROCS(0)/2, 1)),
		memory:  newMemoryPool(workingBytes, waitingBytes),
		tapes:   &sync.Pool{New: func() any { return new(jsontape.Tape) }},
	}
}

// standAside waits for a turn and gives it up again, for work that must hold none while it blocks.
func (w *workshop) standAside() {
	w.turns <- struct{}{}
	w.giveWay()
	runtime.Gosched()
	<-w.turns
}

// work is what one request has had of the workshop.
type work struct {
	resumed time.Time
	spent   time.Duration
	hasTurn bool
	memory  lease
	// tape is borrowed from the workshop.
	tape *jsontape.Tape
}

// abandoned is the panic that ends an evaluation, so that no part of its answer is sent, cached or counted.
type abandoned struct{ refusal *apiError }

var (
	errTooCostly = badRequest("TOO_COSTLY",
		"evaluating took more than the limit of 0.5 s a request; send shorter attributes, or fewer contexts or keys")
	errHungUp = badRequest("CLIENT_CLOSED", "the client closed the connection before its answer was ready")
)

// pause is called often during long work.
func (r *request) pause() {
	worked := time.Since(r.work.resumed)
	if worked < turnLength {
		return
	}
	r.work.spent += min(worked, longestTurn)
	if r.work.spent > maxWork {
		panic(abandoned{refusal: errTooCostly})
	}
	if conn := r.conn(); conn != nil && r.work.spent > hangUpAfter && hasHungUp(conn.Conn) {
		panic(abandoned{refusal: errHungUp})
	}
	// The turn is kept for this, so that only ordinary requests are let in.
	if r.work.hasTurn {
		r.server.workshop.giveWay()
	}
	r.endTurn()
	r.awaitTurn()
}

func (r *request) awaitTurn() {
	r.server.workshop.turns <- struct{}{}
	r.work.hasTurn = true
	r.work.resumed = time.Now()
	r.renewTimeout()
}

func (r *request) endTurn() {
	if r.work.hasTurn {
		r.work.hasTurn = false
		<-r.server.workshop.turns
	}
}

func (r *request) endWork() {
	r.endTurn()
	if r.work.tape != nil {
		r.server.workshop.tapes.Put(r.work.tape)
		r.work.tape = nil
	}
	r.work.memory.shrink(0)
}

// reserve waits until the request may hold so many bytes. A request reserves once.
func (r *request) reserve(bytes int) error {
	if r.work.memory.bytes > 0 {
		return nil
	}
	r.endTurn()
	r.renewTimeout()
	// The caller's own share comes first, so that its queue is no queue for others.
	r.work.memory.pools = [...]*memoryPool{r.caller.memory, r.server.workshop.memory}
	taken := r.work.memory.take(bytes, len(r.ctx.Request.Body()), r.server.options.Timeout/2)
	if !taken {
		return unavailable("BUSY", "too many large requests are under way; send fewer at once")
	}
	r.work.resumed = time.Now()
	return nil
}

// conn is nil for a request that did not come through Serve.
func (r *request) conn() *watchedConn {
	conn, _ := r.ctx.Conn().(*watchedConn)
	return conn
}

// renewTimeout keeps our own delays from being held against the client.
func (r *request) renewTimeout() {
	if conn := r.conn(); conn != nil {
		conn.allow(r.server.options.Timeout)
	}
}
