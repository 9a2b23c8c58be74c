package follow

import (
	"cmp"
	"context"
	"time"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/saved"
	"github.com/flagedge/flagedge/upstream/internal/source"
	"github.com/flagedge/flagedge/upstream/internal/stopkeeper"
)

// upstreamStops is what an upstream has last said of stops.
type upstreamStops struct {
	// ledger is nil if the upstream keeps none.
	ledger       *stops.Ledger
	digest       string
	environment  string
	keepsNoLifts bool
	// isMerged is set once the engine has the ledger.
	isMerged bool
}

// SaveStops returns once the engine's stops are synced to the disk, if there is a data folder.
func (f *Follower) SaveStops() error { return f.stops.Save() }

// copiesWithStops is empty if no stops are saved. A document of another format has none.
func (f *Follower) copiesWithStops() (copies []saved.Copy) {
	if f.options.DataDir == "" || f.options.Read != nil {
		return nil
	}
	_, firsts := f.identities()
	for _, identity := range firsts {
		copies = append(copies, saved.For(f.options.DataDir, identity))
	}
	return copies
}

// recall gives the engine the stops that the edge had seen before it started. No worker is running.
func (f *Follower) recall() {
	f.found = f.findSavedCopy()
	f.stops = stopkeeper.Start(f.edge, stopkeeper.Options{
		Copies:      f.copiesWithStops(),
		Environment: cmp.Or(f.options.askedEnvironment(), f.found.Origin.Environment),
		Logger:      f.log,
		Retry:       10 * f.options.timeUnit,
	})
	known := *f.edge.Stops()
	if !f.found.HasTag() {
		// An earlier release has saved the copy, which may have stops that were saved nowhere else.
		known.Source = ""
	}
	// The first request to a registry needs the copy in any case.
	needsCopy := known.Source == "" || f.workers[0].source.Kind.IsRendered()
	if f.options.Read == nil && needsCopy && f.readSavedCopy() {
		f.edge.RecallStops(known.After(f.originOf(*f.standby), nil, f.standby.document.frozen, time.Now()))
	}
}

// ask fetches from w's upstream, and keeps any ledger that comes. A document without its ledger is stale.
func (f *Follower) ask(ctx context.Context, w *sourceWorker, request source.Request) (source.Fetched, error) {
	// Only this goroutine changes the digest.
	request.Stops = w.stops.digest
	fetched, err := w.source.Fetch(ctx, request)
	if err != nil && fetched.Stops == nil {
		return fetched, err
	}
	var ledger stops.Ledger
	if fetched.Stops != nil {
		ledger, fetched.StopsError = stops.ParseLedger(fetched.Stops)
	}
	if fetched.StopsError != nil {
		fetched.Stale = true
		fetched.StaleReason = cmp.Or(fetched.StaleReason, fetched.StopsError)
	}
	f.accepting.Lock()
	defer f.accepting.Unlock()
	w.stops.update(fetched, &ledger)
	return fetched, err
}

// update takes an answer, and the ledger that was read from it, which is empty if none was.
func (s *upstreamStops) update(fetched source.Fetched, read *stops.Ledger) {
	switch {
	case fetched.StopsDigest == "":
		*s = upstreamStops{}
	case fetched.StopsError != nil && (s.ledger == nil || s.environment != fetched.Environment):
		// The upstream does keep one, so its documents must lift nothing by themselves.
		*s = upstreamStops{ledger: &stops.Ledger{}}
	case fetched.StopsError == nil && fetched.Stops != nil:
		*s = upstreamStops{ledger: read, digest: fetched.StopsDigest}
	}
	s.environment = fetched.Environment
	s.keepsNoLifts = fetched.KeepsNoLifts
}

// fetchStops asks a fallback that is not needed for its ledger, so that an emergency kill arrives from any upstream.
// It passes the breaker by, so that a failure here does not put off the request for a document.
func (f *Follower) fetchStops(ctx context.Context, w *sourceWorker) error {
	if !w.source.Kind.IsRendered() {
		return nil
	}
	started := time.Now()
	fetched, err := f.ask(ctx, w, source.Request{StopsOnly: true})
	if ctx.Err() != nil {
		return nil
	}
	err = cmp.Or(err, fetched.StopsError, matchEnvironment(fetched.Environment, f.servedEnvironment()))
	f.mergeLedgers()
	defer f.finishStart()
	f.mu.Lock()
	defer f.mu.Unlock()
	w.setError(err)
	// A start need not wait for a second time-out.
	w.silent = err != nil && time.Since(started) >= timeoutUnits*w.timeUnit
	if w.silent {
		for _, fallback := range w.later {
			fallback.wake.send()
		}
	}
	return err
}

// awaitLedgers gives the fallbacks a moment at the start, so that their emergency kills are in the first answer.
func (f *Follower) awaitLedgers(ctx context.Context, w *sourceWorker) {
	ctx, cancel := context.WithDeadline(ctx, f.ledgersDue)
	defer cancel()
	for _, fallback := range w.later {
		select {
		case <-fallback.asked:
		case <-ctx.Done():
		}
	}
}

// recheckHeldStops follows a pushed difference with a request, since only the ledger can lift a stop that is held.
func (f *Follower) recheckHeldStops(w *sourceWorker) {
	if len(f.edge.Stops().Held()) > 0 {
		w.wake.send()
	}
}

// mergeLedgers waits for the first document, which says what the environment is.
func (f *Follower) mergeLedgers() {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if f.served.document != nil {
		f.mergeLedgersBut(nil)
	}
}

// mergeLedgersBut gives the engine each new ledger of its environment. The caller holds accepting.
func (f *Follower) mergeLedgersBut(skipped *stops.Ledger) {
	for _, w := range f.workers {
		s := &w.stops
		if s.ledger == nil || s.isMerged || matchEnvironment(s.environment, f.servedEnvironment()) != nil {
			continue
		}
		if s.ledger != skipped {
			f.edge.MergeStops(*s.ledger)
		}
		s.isMerged = true
	}
}

// setEnvironment has the engine start anew, if the environment is another. The caller holds accepting.
func (f *Follower) setEnvironment(name string) {
	if f.stops.SetEnvironment(name) {
		for _, w := range f.workers {
			w.stops.isMerged = false
		}
	}
}

// prepareStops readies the engine for a candidate, whose own ledger goes in with it. The caller holds accepting.
func (f *Follower) prepareStops(c candidate) stops.Origin {
	f.setEnvironment(c.Environment)
	origin := f.originOf(c)
	f.mergeLedgersBut(origin.Ledger)
	return origin
}

func (f *Follower) originOf(c candidate) stops.Origin {
	w := c.from
	if w == nil {
		return stops.Origin{Source: nameOf(f.workers[0].source), IsSavedCopy: true}
	}
	origin := stops.Origin{Source: nameOf(w.source), IsFallback: len(w.earlier) > 0, Descends: c.isPushed}
	if !w.stops.keepsNoLifts {
		origin.Ledger = w.stops.ledger
	}
	return origin
}

// nameOf holds no secret, and is the same however a file's path is written.
func nameOf(s source.Source) string {
	if s.Kind == source.File {
		return s.Identity
	}
	return s.Name
}
