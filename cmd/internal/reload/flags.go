package reload

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
)

const (
	// patience allows for an upstream that is silent for its 5 s, and then for its fallback.
	patience      = 8 * time.Second
	checkInterval = 10 * time.Millisecond
)

// flags is an edge and what feeds it.
type flags struct {
	edge *engine.Engine
	sync func() engine.Sync
	// since is when its generation started.
	since time.Time
}

func (f *flags) awaitAsGoodAs(ctx context.Context, previous *flags) error {
	deadline := time.After(patience)
	for !f.isAsGoodAs(previous) {
		select {
		case <-time.After(checkInterval):
		case <-ctx.Done():
			return ctx.Err()
		case <-deadline:
			cause := errors.New("the new settings do not give flags as recent as those being served")
			return errors.Join(append([]error{cause}, f.failures()...)...)
		}
	}
	return nil
}

// isAsGoodAs keeps a reload from going back to a saved copy or a fallback, either of which may lack a kill.
func (f *flags) isAsGoodAs(previous *flags) bool {
	switch {
	case previous.edge.Table() == nil:
		return true
	case f.edge.Table() == nil:
		return false
	case f.edge.Stale():
		// The snapshot of Unleash's flags has only their revision, so the saved copy must also be known to be current.
		if !previous.edge.Stale() || previous.sync().SaveFailing {
			return false
		}
		return f.edge.Snapshot().ETag() == previous.edge.Snapshot().ETag()
	}
	everyFeedHasAnswered := !f.sync().LastSync.Before(f.since)
	return everyFeedHasAnswered && f.upstreamsPassedOver() <= previous.upstreamsPassedOver()
}

// upstreamsPassedOver is 0 while the first upstream works, 1 on the first fallback, and so on.
func (f *flags) upstreamsPassedOver() (count int) {
	for _, upstream := range f.sync().Upstreams {
		if upstream.LastError == "" {
			break
		}
		count++
	}
	return count
}

func (f *flags) failures() (all []error) {
	for _, upstream := range f.sync().Upstreams {
		if upstream.LastError != "" {
			all = append(all, fmt.Errorf("%s: %s", upstream.URL, upstream.LastError))
		}
	}
	return all
}
