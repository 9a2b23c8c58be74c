package rig

import (
	"net"
	"sync"
	"sync/atomic"
	"testing"
)

// Wire is a TCP relay that can lose its connections without a word, as a NAT or a firewall does.
type Wire struct {
	Address string
	// era is raised by Drop. A connection carries bytes only in the era that it was made in.
	era atomic.Int64
	to  atomic.Pointer[string]
	// open holds the near end of each connection.
	open sync.Map
}

// StartWire relays to an address.
func StartWire(tb testing.TB, to string) *Wire {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(tb, err)
	tb.Cleanup(func() { _ = listener.Close() })
	w := &Wire{Address: listener.Addr().String()}
	w.Redirect(to)
	go func() {
		for {
			near, err := listener.Accept()
			if err != nil {
				return
			}
			go w.relay(near, *w.to.Load())
		}
	}()
	return w
}

// Drop silences every open connection for good. New ones work.
func (w *Wire) Drop() { w.era.Add(1) }

// Redirect sends new connections to another address.
func (w *Wire) Redirect(to string) { w.to.Store(&to) }

// Cut closes every open connection.
func (w *Wire) Cut() {
	for near := range w.open.Range {
		_ = near.(net.Conn).Close()
	}
}

func (w *Wire) relay(near net.Conn, to string) {
	defer near.Close()
	w.open.Store(near, true)
	defer w.open.Delete(near)
	era := w.era.Load()
	far, err := net.Dial("tcp", to)
	if err != nil {
		return
	}
	defer far.Close()
	go func() {
		w.copy(near, far, era)
		if w.era.Load() == era {
			_ = near.Close()
		}
	}()
	w.copy(far, near, era)
}

func (w *Wire) copy(to, from net.Conn, era int64) {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if w.era.Load() == era {
			_, _ = to.Write(buffer[:n])
		}
		if err != nil {
			return
		}
	}
}
