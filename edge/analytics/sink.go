package analytics

import (
	"context"
	"errors"
)

// Sink is somewhere that analytics go.
type Sink interface {
	// Name is safe to show.
	Name() string
	// EventsOnly is true for a sink that takes bare events, and false for one that takes whole batches.
	EventsOnly() bool
	// Send delivers JSON Lines, all or nothing. After an error it is called again with the same id
	// and lines. Unless the sink is EventsOnly, calls may overlap.
	Send(ctx context.Context, id string, lines []byte) error
	Close()
}

// The errors of Send that are not retried. The batch's counts and outcomes go into a later one.
var (
	// ErrUnwanted means that nothing at the other end collects analytics for now, which is no failure.
	ErrUnwanted = errors.New("nothing there collects analytics")
	// ErrBadBatch means that the batch will never be accepted.
	ErrBadBatch = errors.New("the batch is not acceptable")
)
