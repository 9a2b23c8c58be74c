package reload

import (
	"context"
	"net"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/socket"
	"github.com/flagedge/flagedge/edge/engine"
)

// A Generation is one start of a server.
type Generation struct {
	// previous is nil for the first generation, and once this one has taken over.
	previous *Generation
	isFirst  bool
	started  time.Time
	leases   []*socket.Lease
	// flags is nil for a server with no edge.
	flags      *flags
	readyAfter []func(context.Context) error
	onHandOver []func()

	stop    context.CancelFunc
	serving chan struct{}
	// err is set before done is closed.
	done chan struct{}
	err  error
}

func newGeneration(previous *Generation) *Generation {
	return &Generation{
		previous: previous,
		isFirst:  previous == nil,
		started:  time.Now(),
		serving:  make(chan struct{}),
		done:     make(chan struct{}),
	}
}

// IsFirst is false for a reload.
func (g *Generation) IsFirst() bool { return g.isFirst }

// Listen opens HOST:PORT or unix:PATH, or on a reload shares the previous generation's listener. The command line
// does not change, so every generation asks for the same addresses in the same order.
func (g *Generation) Listen(address string) (net.Listener, error) {
	var lease *socket.Lease
	if g.previous != nil {
		lease = g.previous.leases[len(g.leases)].Renew()
	} else {
		listener, err := socket.Listen(address)
		if err != nil {
			return nil, err
		}
		lease = socket.Share(listener)
	}
	g.leases = append(g.leases, lease)
	return lease, nil
}

func (g *Generation) closeListeners() {
	for _, lease := range g.leases {
		_ = lease.Close()
	}
}

// ReadyAfter adds something to wait for before systemd hears that the server is ready.
func (g *Generation) ReadyAfter(wait func(context.Context) error) {
	g.readyAfter = append(g.readyAfter, wait)
}

func (g *Generation) awaitReady(ctx context.Context) error {
	for _, wait := range g.readyAfter {
		if err := wait(ctx); err != nil {
			return err
		}
	}
	return nil
}

// OnHandOver adds something to call when the next generation takes over, before this one is told to stop.
func (g *Generation) OnHandOver(call func()) { g.onHandOver = append(g.onHandOver, call) }

// TakeOver is the last step before serving. On a reload it waits until this generation's flags are as good as the
// previous one's, and then tells that one to drain.
func (g *Generation) TakeOver(ctx context.Context) error {
	if previous := g.previous; previous != nil {
		if g.flags != nil {
			if err := g.flags.awaitAsGoodAs(ctx, previous.flags); err != nil {
				return err
			}
		}
		previous.handOver()
		g.previous = nil
	}
	close(g.serving)
	return nil
}

// TakeOverAsEdge is TakeOver for a server with an edge, which is ready once that has flags. handOver is for OnHandOver.
func (g *Generation) TakeOverAsEdge(ctx context.Context, e *engine.Engine, sync func() engine.Sync, handOver func()) error {
	g.flags = &flags{edge: e, sync: sync, since: g.started}
	g.ReadyAfter(e.Wait)
	g.OnHandOver(handOver)
	return g.TakeOver(ctx)
}

func (g *Generation) handOver() {
	for _, lease := range g.leases {
		lease.Retire()
	}
	for _, call := range g.onHandOver {
		call()
	}
	g.stop()
}
