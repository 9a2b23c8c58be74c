package engine

import (
	"os"
	"runtime"
	"sync/atomic"
	"testing"
	"time"
)

func TestYieldingRunsWhatTheNetworkHasReady(t *testing.T) {
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(1))
	pipe := func() (read, write *os.File) {
		read, write, err := os.Pipe()
		if err != nil {
			t.Fatal(err)
		}
		t.Cleanup(func() { read.Close(); write.Close() })
		return read, write
	}
	y := &yielder{}
	y.read, y.write = pipe()
	server, client := pipe()
	var served atomic.Int64
	go func() {
		for {
			if _, err := server.Read(make([]byte, 1)); err != nil {
				return
			}
			served.Add(1)
		}
	}()
	// The scheduler may reorder any one turn. With no pause at all, none would be in time.
	inTime := 0
	for sent := range int64(100) {
		_, _ = client.Write([]byte{0})
		y.resumed = time.Time{}
		if y.yield(); served.Load() > sent {
			inTime++
		}
	}
	if inTime < 50 {
		t.Fatalf("%d of 100 requests were served in the pause after them", inTime)
	}
}
