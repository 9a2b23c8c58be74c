package engine

import (
	"context"
	"os"
	"runtime"
	"sync"
	"time"
)

const (
	// workSlice is how long other work keeps the only core before requests get it.
	workSlice = 60 * time.Microsecond
	// mostOwed is how far the work may fall behind half of the core, however heavy the load. A stale
	// answer is worse than a slow one.
	mostOwed = 50 * time.Millisecond
)

// A wayGiver makes the scheduler poll the network, by waiting on a pipe. runtime.Gosched would come
// straight back, and time.Sleep would take a millisecond.
type wayGiver struct {
	mu          sync.Mutex
	read, write *os.File
	resumed     time.Time
	owed        time.Duration
}

// GiveWayOnOneCore lasts until ctx ends. With more cores, another one serves meanwhile.
func (e *Engine) GiveWayOnOneCore(ctx context.Context) {
	if runtime.GOMAXPROCS(0) > 1 {
		return
	}
	read, write, err := os.Pipe()
	if err != nil {
		return
	}
	defer read.Close()
	defer write.Close()
	e.giver.Store(&wayGiver{read: read, write: write})
	defer e.giver.Store(nil)
	<-ctx.Done()
}

// GiveWay lets requests in during long work, such as a load or a large request. Go would run that for
// 10 ms before it looked at the network. No lock that a request needs may be held.
func (e *Engine) GiveWay() {
	if giver := e.giver.Load(); giver != nil {
		giver.giveWay()
	}
}

func (g *wayGiver) giveWay() {
	g.mu.Lock()
	defer g.mu.Unlock()
	start := time.Now()
	worked := start.Sub(g.resumed)
	if worked < max(workSlice, g.owed-mostOwed) {
		return
	}
	// The goroutine runs once this one has begun to wait.
	go func() { _, _ = g.write.Write([]byte{0}) }()
	_, _ = g.read.Read(make([]byte, 1))
	// The connections that woke with the pipe go first.
	runtime.Gosched()
	g.resumed = time.Now()
	g.owed = max(g.owed-worked, 0) + g.resumed.Sub(start)
}
