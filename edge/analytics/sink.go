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

// EventLimiter is a Sink that may want only some events whole, as a registry with many edges does. Of the
// others it gets only the [UserGroup]s.
type EventLimiter interface {
	// EventShare is from 0 to 1. It is called for each event, so it must be quick.
	EventShare() float64
}

// EventShareHeader is where a registry, or an edge on the way to one, answers a batch with its EventShare.
const EventShareHeader = "X-Flagedge-Event-Share"

func eventShareOf(sink Sink) float64 {
	if limiter, is := sink.(EventLimiter); is {
		return limiter.EventShare()
	}
	return 1
}

// The errors of Send that are not retried. The batch's counts and outcomes go into a later one.
var (
	// ErrUnwanted means that nothing at the other end collects analytics for now, which is no failure.
	ErrUnwanted = errors.New("nothing there collects analytics")
	// ErrBadBatch means that the batch will never be accepted.
	ErrBadBatch = errors.New("the batch is not acceptable")
)
