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
	// maxOwed is how far the work may fall behind half of the core, however heavy the load. A stale
	// answer is worse than a slow one.
	maxOwed = 50 * time.Millisecond
)

// A yielder makes the scheduler poll the network, by waiting on a pipe. runtime.Gosched would come
// straight back, and time.Sleep would take a millisecond.
type yielder struct {
	mu          sync.Mutex
	read, write *os.File
	resumed     time.Time
	owed        time.Duration
}

// GiveWayOnOneCore makes GiveWay work until ctx ends, if there is only one core. With more, another one serves
// meanwhile.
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
	e.yielder.Store(&yielder{read: read, write: write})
	defer e.yielder.Store(nil)
	<-ctx.Done()
}

// GiveWay lets requests in during long work, such as a load or a large request. Go would run that for
// 10 ms before it looked at the network. No lock that a request needs may be held.
func (e *Engine) GiveWay() {
	if y := e.yielder.Load(); y != nil {
		y.yield()
	}
}

func (y *yielder) yield() {
	y.mu.Lock()
	defer y.mu.Unlock()
	start := time.Now()
	worked := start.Sub(y.resumed)
	if worked < max(workSlice, y.owed-maxOwed) {
		return
	}
	// The goroutine runs once this one has begun to wait.
	go func() { _, _ = y.write.Write([]byte{0}) }()
	_, _ = y.read.Read(make([]byte, 1))
	// The connections that woke with the pipe go first.
	runtime.Gosched()
	y.resumed = time.Now()
	y.owed = max(y.owed-worked, 0) + y.resumed.Sub(start)
}
