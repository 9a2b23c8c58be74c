package redisfeed

import (
	"context"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
)

// A documentWriter brings the whole document in Redis up with the differences beside it. Edges read that when they
// start, and those of earlier releases at every change. It runs by itself, so that no difference waits for it.
type documentWriter struct {
	redis *redisconn.Client
	// waiting holds at most the latest state.
	waiting chan *environment.State
}

func newDocumentWriter(client *redisconn.Client) *documentWriter {
	return &documentWriter{redis: client, waiting: make(chan *environment.State, 1)}
}

// offer takes a state that the differences have reached. Only one goroutine may call it.
func (w *documentWriter) offer(state *environment.State) {
	select {
	case <-w.waiting:
	default:
	}
	w.waiting <- state
}

// writeNext waits for a state, and writes it.
func (w *documentWriter) writeNext(ctx context.Context) error {
	select {
	case <-ctx.Done():
		return nil
	case state := <-w.waiting:
		began := time.Now()
		err := w.write(ctx, state)
		// A burst of changes to a large document then takes a quarter of a core, and not all of it.
		job.Sleep(ctx, min(3*time.Since(began), time.Second))
		return err
	}
}

func (w *documentWriter) write(ctx context.Context, state *environment.State) error {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	updated, err := w.redis.UpdateDocument(ctx, state.Frozen.Tag(), state.Snapshot.JSON)
	if updated {
		// The publisher reports a channel that is refused, and edges that miss the notice poll.
		_ = w.redis.Announce(ctx)
	}
	return err
}
