package follow

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/saved"
	"github.com/flagedge/flagedge/upstream/internal/source"
)

type digest = [sha256.Size]byte

// provenance is where the engine's document came from. A tag is kept only here, so an upstream is never
// sent the tag of a body that was refused or has been replaced.
type provenance struct {
	from   *sourceWorker
	tag    string
	digest digest
}

// A candidate is a document that an upstream has sent.
type candidate struct {
	source.Fetched
	digest digest
	// parsed is nil for the document that was being served when the fetch began.
	parsed *document
}

// needs reports whether every upstream before w has failed.
func (f *Follower) needs(w *sourceWorker) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !slices.ContainsFunc(w.earlier, isFresh) && !slices.ContainsFunc(w.earlier, isUntried)
}

func isFresh(w *sourceWorker) bool   { return w.fresh }
func isUntried(w *sourceWorker) bool { return !w.tried }

// fetch asks w's upstream, and serves its document if accept allows. The result is fresh when
// the upstream confirms the document that is then served.
func (f *Follower) fetch(ctx context.Context, w *sourceWorker) (fresh bool, err error) {
	f.accepting.Lock()
	before := f.served
	f.accepting.Unlock()
	if before.from != w {
		before.tag = ""
	}
	fetched, err := w.source.Fetch(ctx, before.tag)
	if err != nil {
		return false, err
	}
	c := candidate{Fetched: fetched, digest: before.digest}
	if fetched.Unchanged {
		c.Tag = cmp.Or(c.Tag, before.tag)
	} else {
		c.digest = sha256.Sum256(fetched.Data)
	}
	if c.digest != before.digest {
		if c.digest == w.refusedDigest {
			return false, w.refusedError
		}
		c.parsed, err = f.parse(w.source.Name, c.Data)
		if err != nil {
			w.refusedDigest, w.refusedError = c.digest, err
			return false, err
		}
		if isEmptyRegistry(w, c.parsed) {
			// The saved copy is served first, so that an empty document cannot overwrite it.
			f.restore()
		}
	}
	fresh, err = f.accept(w, c)
	return fresh, cmp.Or(err, fetched.StaleReason)
}

// isEmptyRegistry recognises the document of a registry that has never held a flag. One whose last flag
// has been deleted has a revision.
func isEmptyRegistry(w *sourceWorker, d *document) bool {
	mayLeadToRegistry := w.source.Kind == source.Flagedge || w.source.Kind == source.Redis
	return d.Revision == 0 && len(d.Flags) == 0 && mayLeadToRegistry
}

// hasFlagsToKeep reports whether flags are served, or may yet be, that an empty registry at w must not replace.
func (f *Follower) hasFlagsToKeep(w *sourceWorker) bool {
	current := f.edge.Table()
	if current == nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		return slices.ContainsFunc(w.later, isUntried)
	}
	// Flags with no revision came from a file. If they came by way of w, that file has been emptied.
	fromThisFile := current.Document().Revision == 0 && (f.served.from == w || len(f.workers) == 1)
	return len(current.Keys()) > 0 && !fromThisFile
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
	current := f.edge.Table()
	switch {
	case !f.needs(w):
		// An earlier upstream came back meanwhile.
		return false, nil
	case c.digest == f.served.digest:
		// It is served already; only where it came from may be new.
	case c.parsed == nil:
		// Another upstream's document was swapped in meanwhile.
		w.wake.send()
		return false, nil
	case isEmptyRegistry(w, c.parsed) && f.hasFlagsToKeep(w):
		return false, source.ErrEmptyRegistry
	case current != nil && !supersedes(w, c, current.Document().Revision):
		// It is not loaded, but at the same revision it confirms what is served.
		sameRevision := c.parsed.Revision > 0 && c.parsed.Revision == current.Document().Revision
		return sameRevision && !c.Stale, nil
	default:
		f.load(c.parsed, c.Environment, c.Stale)
		flags := len(f.edge.Table().Keys())
		w.log.Info("serving a new document", "revision", c.parsed.Revision, "flags", flags)
		if f.options.DataDir != "" {
			origin := saved.Origin{Environment: c.Environment, Chosen: f.options.environment() != ""}
			f.saver.Save(func() error { return f.save(c, origin) })
		}
	}
	f.served = provenance{from: w, tag: c.Tag, digest: c.digest}
	// Set before the lock is released, so that no fallback's slower answer can follow this one.
	f.mu.Lock()
	defer f.mu.Unlock()
	w.fresh = w.fresh || !c.Stale
	return !c.Stale, nil
}

// supersedes takes a higher revision from any upstream. The first upstream may also go back, as a
// restored database does, unless it is itself stale.
func supersedes(w *sourceWorker, c candidate, served int64) bool {
	offered := c.parsed.Revision
	return offered > served || len(w.earlier) == 0 && (!c.Stale || offered == served)
}

// record notes an attempt's outcome, and wakes the fallbacks if they are needed.
func (f *Follower) record(w *sourceWorker, fresh bool, err error) {
	if !fresh {
		// Before any fallback is asked, so that one with an older revision loses to the saved copy.
		f.restore()
	}
	f.accepting.Lock()
	defer f.accepting.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case err != nil && (w.lastError == nil || w.lastError.Error() != err.Error()):
		w.log.Warn("the upstream failed", "error", summary(err))
	case err == nil && w.lastError != nil:
		w.log.Info("the upstream is back")
	}
	w.tried = true
	w.fresh = fresh
	w.lastError = err
	if err != nil {
		w.failures++
	}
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
	if f.edge.Table() != nil || !slices.ContainsFunc(f.workers, isUntried) {
		f.markStarted()
	}
}
