package upstream

import (
	"cmp"
	"context"
	"crypto/sha256"
	"slices"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/source"
)

type digest = [sha256.Size]byte

// serving is where the Edge's document came from. A tag is kept only here, so an upstream is never
// told "I have that" about a body that was refused or has been replaced.
type serving struct {
	from   *link
	tag    string
	digest digest
}

// An offer is a document that an upstream has sent.
type offer struct {
	source.Fetched
	digest digest
	// read is nil for the document that was being served when the fetch began.
	read *document
}

// needs reports whether every upstream before l has failed.
func (f *Follower) needs(l *link) bool {
	f.mu.Lock()
	defer f.mu.Unlock()
	return !slices.ContainsFunc(f.before(l), func(earlier *link) bool { return earlier.fresh || !earlier.tried })
}

func (f *Follower) before(l *link) []*link { return f.links[:slices.Index(f.links, l)] }
func (f *Follower) after(l *link) []*link  { return f.links[slices.Index(f.links, l)+1:] }

func (f *Follower) pokeBefore(l *link) {
	for _, earlier := range f.before(l) {
		earlier.poked.send()
	}
}

// synchronise fetches from l, and serves what it has if that is to be believed. It is fresh when
// the upstream vouches for the document that is now served.
func (f *Follower) synchronise(ctx context.Context, l *link) (fresh bool, err error) {
	f.accepting.Lock()
	before := f.serving
	f.accepting.Unlock()
	if before.from != l {
		before.tag = ""
	}
	fetched, err := l.source.Fetch(ctx, before.tag)
	if err != nil {
		return false, err
	}
	o := offer{Fetched: fetched, digest: before.digest}
	if !fetched.Unchanged {
		o.digest = sha256.Sum256(fetched.Data)
	}
	if o.digest != before.digest {
		o.read, err = l.parse(o)
		if err != nil {
			return false, err
		}
	}
	if o.read != nil && isUnused(l, o.read.content()) {
		// The saved copy must have its say before an empty document can overwrite it.
		f.restore()
	}
	fresh, err = f.accept(l, o)
	if err != nil {
		return fresh, err
	}
	return fresh, fetched.Doubt
}

// isUnused recognises the document of a registry that has never held a flag. One whose last flag
// has been deleted has a revision.
func isUnused(l *link, doc *flagset.Document) bool {
	return doc.Revision == 0 && len(doc.Flags) == 0 && source.MayLeadToRegistry(l.source)
}

// knowsBetter reports whether flags are served, or may yet be, that an unused registry at l must not replace.
func (f *Follower) knowsBetter(l *link) bool {
	served := f.edge.Table()
	if served == nil {
		f.mu.Lock()
		defer f.mu.Unlock()
		return slices.ContainsFunc(f.after(l), func(later *link) bool { return !later.tried })
	}
	// Flags with no revision came from a file. If they came by way of l, that file has been emptied.
	fromThisFile := served.Document().Revision == 0 && (f.serving.from == l || len(f.links) == 1)
	return len(served.Keys()) > 0 && !fromThisFile
}

func (l *link) parse(o offer) (*document, error) {
	if o.digest == l.refused.digest {
		return nil, l.refused.err
	}
	read, err := l.follower.read(l.source.Name(), o.Data)
	if err != nil {
		l.refused.digest, l.refused.err = o.digest, err
	}
	return read, err
}

func (f *Follower) accept(l *link, o offer) (fresh bool, err error) {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if err := f.checkEnvironment(l, o.Environment); err != nil {
		return false, err
	}
	// A file is taken to be of the environment that it stands in for.
	o.Environment = cmp.Or(o.Environment, f.options.environment(), f.environment)
	served := f.edge.Table()
	var doc *flagset.Document
	if o.read != nil {
		doc = o.read.content()
	}
	switch {
	case !f.needs(l):
		// An earlier upstream came back meanwhile.
		return false, nil
	case o.digest == f.serving.digest:
		// It is served already; only where it came from may be new.
	case doc == nil:
		// Another upstream's document was swapped in meanwhile.
		l.poked.send()
		return false, nil
	case isUnused(l, doc) && f.knowsBetter(l):
		return false, source.ErrEmptyRegistry
	case served != nil && !believed(l == f.links[0], o.Stale, doc.Revision, served.Document().Revision):
		// It is not loaded, but at the same revision it vouches for what is served.
		sameRevision := doc.Revision > 0 && doc.Revision == served.Document().Revision
		return sameRevision && !o.Stale, nil
	default:
		f.load(o.read, o.Environment, o.Stale)
		flags := len(f.edge.Table().Keys())
		l.log.Info("serving a new document", zap.Int64("revision", doc.Revision), zap.Int("flags", flags))
		f.keeper.keep(o)
	}
	f.serving = serving{from: l, tag: cmp.Or(o.Tag, f.tagIfUnchanged(o.Fetched)), digest: o.digest}
	// Set before the lock is released, so that no fallback's slower answer can follow this one.
	f.mu.Lock()
	defer f.mu.Unlock()
	l.fresh = l.fresh || !o.Stale
	return !o.Stale, nil
}

func (f *Follower) tagIfUnchanged(fetched source.Fetched) string {
	if fetched.Unchanged {
		return f.serving.tag
	}
	return ""
}

// believed lets the first upstream go back, as a restored database does, unless it is itself stale.
func believed(first, stale bool, offered, served int64) bool {
	if offered > served {
		return true
	}
	return first && (!stale || offered == served)
}

func (f *Follower) load(d *document, environment string, stale bool) {
	f.environment = environment
	f.edge.SetEnvironment(environment)
	d.loadInto(f.edge, stale)
	warnings := f.edge.Table().Warnings()
	for _, warning := range warnings {
		if !slices.Contains(f.warned, warning) {
			f.log.Warn(warning)
		}
	}
	f.warned = warnings
}

// record notes an attempt's outcome, and wakes the fallbacks if they are needed now.
func (f *Follower) record(l *link, fresh bool, err error) {
	if !fresh {
		// Before any fallback is heard, so that one with an older revision loses to the saved copy.
		f.restore()
	}
	f.accepting.Lock()
	defer f.accepting.Unlock()
	f.mu.Lock()
	defer f.mu.Unlock()
	switch {
	case err != nil && (l.lastError == nil || l.lastError.Error() != err.Error()):
		l.log.Warn("the upstream failed", zap.String("error", summary(err)))
	case err == nil && l.lastError != nil:
		l.log.Info("the upstream is back")
	}
	l.tried = true
	l.fresh = fresh
	l.lastError = err
	if err != nil {
		l.failures++
	}
	for _, later := range f.after(l) {
		if fresh {
			// What it last said will be out of date by the time it is needed again.
			later.fresh = false
		} else {
			later.poked.send()
		}
	}
	if fresh {
		f.lastSync = time.Now()
	}
	anyFresh := slices.ContainsFunc(f.links, func(l *link) bool { return l.fresh })
	f.edge.SetStale(!anyFresh)
	anyUntried := slices.ContainsFunc(f.links, func(l *link) bool { return !l.tried })
	if f.edge.Table() != nil || !anyUntried {
		f.settle()
	}
}
