package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/source"
)

// Reload takes new Sources, and a new Token, Header or DataDir, and has the flags fetched again. The flags that are
// being served stay until an upstream replaces them by the usual rules.
func (f *Follower) Reload(ctx context.Context, plan *reload.Plan, options Options) error {
	next := f.options
	next.Sources = options.Sources
	next.Token = options.Token
	next.Header = options.Header
	next.DataDir = options.DataDir
	sources, err := next.openSources()
	if err != nil {
		return err
	}
	plan.OnAbort(func() { closeAll(sources) })
	for i, opened := range sources {
		if err := f.checkSource(ctx, plan, next, i, opened); err != nil {
			return err
		}
	}
	if wanted := next.environment(); wanted != f.options.environment() {
		err := matchEnvironment(cmp.Or(wanted, address.DefaultEnvironment), f.servedEnvironment())
		if err != nil {
			return fmt.Errorf("the new token: %w; %w", err, reload.ErrRestart)
		}
	}
	plan.OnCommit(func() { f.restart(ctx, next, sources) })
	return nil
}

// checkSource tries the upstream at position i of the next options, if a mistake could have been made in it.
func (f *Follower) checkSource(ctx context.Context, plan *reload.Plan, next Options, i int, s source.Source) error {
	was := f.positionOf(s)
	switch {
	case was < 0, i == 0 && (was > 0 || s.Kind == source.File):
		// Nothing suggests that a new upstream's failure is an outage, and a file has no outages.
		fetched, err := next.fetchOnce(ctx, i)
		if err == nil {
			err = f.checkDocument(s, fetched, i == 0 && was != 0)
		}
		if err != nil {
			return fmt.Errorf("the upstream %s: %w", s.Name, err)
		}
		return nil
	case next.Sources[i] == f.options.Sources[was] && next.tokenFor(i) == f.options.tokenFor(was) &&
		maps.EqualFunc(next.Header, f.options.Header, slices.Equal):
		return nil
	}
	_, err := next.fetchOnce(ctx, i)
	return plan.Tolerate("the upstream "+s.Name, err, func() error {
		_, err := f.options.fetchOnce(ctx, was)
		return err
	})
}

// checkDocument needs the upstream to have flags that can be served. The first upstream is believed even when its
// revision goes back, so one that is new in that place must not be behind.
func (f *Follower) checkDocument(from source.Source, fetched source.Fetched, isNewFirst bool) error {
	if err := matchEnvironment(fetched.Environment, f.servedEnvironment()); err != nil {
		return fmt.Errorf("%w; %w", err, reload.ErrRestart)
	}
	offered, err := f.parse(fetched.Data, f.own(f.workers[0]).document, readingOf(from, fetched))
	if err != nil {
		return errors.New(summary(err))
	}
	// In Redis, differences may have gone ahead of the whole document.
	latest, _ := flagset.ParseTag(fetched.Tag)
	revision := offered.Revision
	if len(fetched.Differences) > 0 {
		revision = latest.Revision
	}
	if served := f.edge.Table(); isNewFirst && served != nil && revision < served.Document().Revision {
		const text = "it has revision %d, which is older than the %d being served; %w"
		return fmt.Errorf(text, revision, served.Document().Revision, reload.ErrRestart)
	}
	return nil
}

// fetchOnce opens a source of its own, since a worker's may be in the middle of a fetch.
func (o Options) fetchOnce(ctx context.Context, i int) (source.Fetched, error) {
	opened, err := o.openSource(i)
	if err != nil {
		return source.Fetched{}, err
	}
	defer opened.Close()
	return opened.Fetch(ctx, source.Request{})
}

// restart has the workers follow other sources. It gives the first a moment to answer.
func (f *Follower) restart(ctx context.Context, next Options, sources []source.Source) {
	f.stopWorkers()
	last := f.journal.Copy
	f.mu.Lock()
	f.options = next
	f.setSources(sources)
	f.mu.Unlock()
	if f.journal.Copy != last {
		f.stops.Move(f.copiesWithStops())
		f.saveAgain(last)
	}
	f.startWorkers()
	ctx, cancel := context.WithTimeout(ctx, next.timeUnit)
	defer cancel()
	// A failure is in the log and the status.
	_ = f.Refresh(ctx)
}
