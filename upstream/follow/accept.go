package follow

import (
	"cmp"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/source"
)

// needs reports whether every upstream before w has failed.
func (f *Follower) needs(w *sourceWorker) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !slices.ContainsFunc(w.earlier, isFresh) && !slices.ContainsFunc(w.earlier, isUntried)
}

func isFresh(w *sourceWorker) bool   { return w.fresh }
func isUntried(w *sourceWorker) bool { return !w.tried && !w.silent }

// isEmptyRegistry recognises the document of a registry that has never held a flag. One whose last flag
// has been deleted has a revision.
func isEmptyRegistry(w *sourceWorker, d *document) bool {
	return d.Revision == 0 && len(d.Flags) == 0 && w.source.Kind.IsRendered()
}

// hasFlagsToKeep reports whether flags are served, or may yet be, that an empty registry at w must not replace.
func (f *Follower) hasFlagsToKeep(w *sourceWorker, own *document) bool {
	if own == nil {
		return f.anyUntried(w.later)
	}
	// Flags with no revision came from a file. If they came by way of w, that file has been emptied.
	fromThisFile := own.Revision == 0 && (f.served.from == w || len(f.workers) == 1)
	return len(own.Flags) > 0 && !fromThisFile
}

func (f *Follower) anyUntried(workers []*sourceWorker) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return slices.ContainsFunc(workers, isUntried)
}

// incumbent is the document that a candidate must supersede, or nil. The caller holds accepting.
func (f *Follower) incumbent(c candidate) *document {
	// Reading the saved copy takes time, and a first upstream that is a file supersedes any.
	mayLose := len(c.from.earlier) > 0 || c.Stale || c.from.source.Kind.IsRendered()
	if mayLose && f.readSavedCopy() {
		return f.standby.document
	}
	return f.served.document
}

// accept decides whether the candidate replaces the document being served.
func (f *Follower) accept(w *sourceWorker, c candidate) (fresh bool, err error) {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if err := f.checkEnvironment(w, c.Environment); err != nil {
		return false, err
	}
	// A file is taken to be of the environment that it stands in for.
	c.Environment = cmp.Or(c.Environment, f.servedEnvironment())
	own := f.incumbent(c)
	switch {
	case !f.needs(w):
		// An earlier upstream came back meanwhile.
		return false, nil
	case f.isServed(c):
		// Only where it came from may be new.
		if f.served.from == nil {
			// This brings a saved copy's format up to date.
			f.save(c, false)
		}
	case isEmptyRegistry(w, c.document) && f.hasFlagsToKeep(w, own):
		return false, source.ErrEmptyRegistry
	case own != nil && own != c.document && !supersedes(w, c, own.Revision):
		// It is not loaded, but at the same revision it confirms the edge's own.
		confirms := c.document.Revision > 0 && c.document.Revision == own.Revision && !c.Stale
		if confirms {
			f.serveStandby(false)
		}
		return confirms, nil
	case f.served.document == nil && c.Stale && f.anyUntried(w.later):
		// A fallback may have a newer one.
		f.setEnvironment(c.Environment)
		f.standby = &c
		return false, nil
	default:
		f.replace(c)
	}
	f.served = c.provenance
	// Set before the lock is released, so that no fallback's slower answer can follow this one.
	f.mu.Lock()
	defer f.mu.Unlock()
	w.fresh = w.fresh || !c.Stale
	return !c.Stale, nil
}

// isServed leaves it to the first upstream to name the environment.
func (f *Follower) isServed(c candidate) bool {
	return c.document == f.served.document && (len(c.from.earlier) > 0 || c.Environment == f.edge.State().Environment)
}

// replace serves and saves the candidate. The caller holds accepting.
func (f *Follower) replace(c candidate) {
	isFirst := f.served.document == nil
	switch {
	case c.Whole:
		f.count(&f.updates.ByDocument)
	case len(c.Differences) > 0:
		f.count(&f.updates.ByDifference)
	}
	f.load(c)
	f.save(c, isFirst)
	c.from.log.Info("serving a new document", "revision", c.document.Revision, "flags", len(f.edge.Table().Keys()))
}

// supersedes takes a higher revision from any upstream. The first upstream may also go back, as a
// restored database does, unless it is itself stale.
func supersedes(w *sourceWorker, c candidate, served int64) bool {
	offered := c.document.Revision
	return offered > served || len(w.earlier) == 0 && (!c.Stale || offered == served)
}

// record notes an attempt's outcome, and wakes the fallbacks if they are needed.
func (f *Follower) record(w *sourceWorker, fresh bool, err error) {
	defer f.finishStart()
	f.accepting.Lock()
	defer f.accepting.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	w.setError(err)
	w.tried = true
	w.fresh = fresh
	for _, fallback := range w.later {
		if fresh {
			// What it last said will be out of date by the time it is needed again.
			fallback.fresh = false
		} else {
			fallback.wake.send()
		}
	}
	if fresh {
		f.lastSync = time.Now()
	}
	f.edge.SetStale(!slices.ContainsFunc(f.workers, isFresh))
}

// setError notes how a request has ended. The caller holds the Follower's mu.
func (w *sourceWorker) setError(err error) {
	switch {
	case err != nil && (w.lastError == nil || w.lastError.Error() != err.Error()):
		w.log.Warn("the upstream failed", "error", summary(err))
	case err == nil && w.lastError != nil:
		w.log.Info("the upstream is back")
	}
	w.lastError = err
	if err != nil {
		w.failures++
	}
}

// finishStart serves the standby once every upstream has failed to replace it.
func (f *Follower) finishStart() {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if f.served.document == nil && f.anyUntried(f.workers) {
		return
	}
	f.serveStandby(true)
	f.markStarted()
}

// StopWaiting serves the saved copy now, if no upstream has answered yet. It reports whether any document is served.
func (f *Follower) StopWaiting() bool {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	f.serveStandby(true)
	return f.served.document != nil
}

// serveStandby does nothing if there is none, as once any document is served. The caller holds accepting.
func (f *Follower) serveStandby(stale bool) {
	if !f.readSavedCopy() {
		return
	}
	c := *f.standby
	c.Stale = stale
	if c.from == nil {
		f.restore(c)
	} else {
		f.replace(c)
	}
}
