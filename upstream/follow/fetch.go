package follow

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/source"
)

// provenance is a document, and where it came from. A tag is kept only here, so an upstream is never
// sent the tag of a body that was refused or has been replaced.
type provenance struct {
	document *document
	// from is nil for the saved copy.
	from *sourceWorker
	tag  string
	// digest is of the body that the document was parsed from, and 0 once differences have been applied.
	digest uint64
}

// A candidate is a document that an upstream has sent or confirmed.
type candidate struct {
	source.Fetched
	provenance
	// isPushed is set if the upstream has sent the differences on its stream.
	isPushed bool
}

// mostBufferBytes is the largest file whose buffer is kept for the next read.
const mostBufferBytes = 16 << 20

// errNotApplied is wrapped by the error of differences for which the whole document must stand in.
var errNotApplied = errors.New("the differences cannot be applied")

// fetch asks w's upstream, unless the differences that it has pushed will do, and serves its document if accept
// allows. The result is fresh when the upstream confirms the document that is then served.
func (f *Follower) fetch(ctx context.Context, w *sourceWorker, pushed []byte) (fresh bool, err error) {
	own := f.own(w)
	request := own.requestTo(w)
	// Whatever becomes of the document, its ledger counts.
	defer f.mergeLedgers()
	c, isPushed := f.answerFrom(w, own, pushed)
	if isPushed {
		defer f.recheckHeldStops(w)
	} else if c.Fetched, err = f.ask(ctx, w, request); err != nil {
		return false, err
	}
	fresh, err = f.take(ctx, w, own, request, c)
	if !errors.Is(err, errNotApplied) {
		return fresh, err
	}
	request.Differences = false
	fetched, err := f.ask(ctx, w, request)
	if err != nil {
		return false, err
	}
	return f.take(ctx, w, own, request, candidate{Fetched: fetched})
}

// own is the document being served. Until there is one, it is the standby, if w can make use of that.
func (f *Follower) own(w *sourceWorker) provenance {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if w.source.Kind.IsRendered() && f.readSavedCopy() {
		return f.standby.provenance
	}
	return f.served
}

// requestTo tells an upstream which document the edge has, in terms that the upstream knows.
func (p provenance) requestTo(w *sourceWorker) source.Request {
	request := source.Request{Buffer: w.buffer}
	switch {
	case p.from == w:
		request.Tag = p.tag
	case w.source.Kind.IsRendered() && p.document != nil && !p.document.untagged && len(p.document.Flags) > 0:
		// With no flags to keep there is no tag, since an empty registry refuses whoever sends one.
		request.Tag = p.document.frozen.UpstreamTag().ETag()
	}
	_, namesContent := flagset.ParseTag(request.Tag)
	request.Differences = namesContent && w.source.Kind.IsRendered()
	return request
}

// answerFrom makes an answer of pushed differences, if they lead on from the document that w last confirmed.
func (f *Follower) answerFrom(w *sourceWorker, own provenance, pushed []byte) (c candidate, ok bool) {
	f.mu.Lock()
	isConfirmed := w.fresh && own.from == w
	f.mu.Unlock()
	differences, _ := flagset.ParseDifferences(pushed)
	if !isConfirmed || len(differences) == 0 {
		return candidate{}, false
	}
	// A fetch may have overtaken the first of them.
	reached, _ := flagset.ParseTag(own.tag)
	for _, d := range differences {
		if d.From == reached {
			c.Differences = append(c.Differences, d.Line...)
			reached = d.To
		}
	}
	c.Tag = reached.ETag()
	c.isPushed = reached == differences[len(differences)-1].To
	return c, c.isPushed
}

// take reads an answer, and offers the result to accept.
func (f *Follower) take(
	ctx context.Context, w *sourceWorker, own provenance, asked source.Request, c candidate,
) (fresh bool, err error) {
	c.provenance = own
	c.from = w
	c.tag = asked.Tag
	if c.Whole {
		if err := f.readWhole(&c); err != nil {
			return false, err
		}
	}
	if len(c.Differences) > 0 || c.tag != c.Tag {
		err := f.applyDifferences(&c)
		if err != nil && !c.Whole {
			return false, err
		}
		if err != nil {
			// The whole document is older than the differences beside it, so it must not undo any that were applied.
			c.Stale = true
			c.StaleReason = cmp.Or(c.StaleReason, errors.New("the whole document has yet to catch up with a change"))
		}
	}
	f.awaitLedgers(ctx, w)
	fresh, err = f.accept(w, c)
	return fresh, cmp.Or(err, c.StaleReason)
}

// readWhole puts the answer's document in the place of the candidate's.
func (f *Follower) readWhole(c *candidate) error {
	w := c.from
	// An error, or a document of another format, may point into the buffer.
	w.buffer = nil
	c.tag = c.DataTag
	if digest := f.digestOf(c.Data); digest != c.digest {
		if digest == w.refusedDigest {
			return w.refusedError
		}
		earlier := c.document
		if matchEnvironment(c.Environment, f.servedEnvironment()) != nil {
			// An unreadable flag must not take its last version from another environment.
			earlier = nil
		}
		parsed, err := f.parse(c.Data, earlier, readingOf(w.source, c.Fetched))
		if err != nil {
			w.refusedDigest, w.refusedError = digest, err
			return err
		}
		c.document = parsed
		c.digest = digest
	}
	if c.document.frozen == nil {
		return nil
	}
	if w.source.Kind == source.File && cap(c.Data) <= mostBufferBytes {
		w.buffer = c.Data
	}
	// A large body can then be collected while the table is compiled.
	c.Data = nil
	return nil
}

// readingOf is strict with what a person has written, so that a typing mistake is caught. A part that a newer flagedge
// has written, and that this one cannot read, costs only itself.
func readingOf(from source.Source, fetched source.Fetched) flagset.Reading {
	reading := flagset.Reading{Name: from.Name, Lenient: from.Kind.IsRendered()}
	if reading.Lenient {
		reading.Claimed, _ = flagset.ParseTag(fetched.DataTag)
	}
	return reading
}

func (f *Follower) digestOf(data []byte) uint64 {
	hash := xxhash.New()
	for chunk := range slices.Chunk(data, 128<<10) {
		// A hash takes any bytes.
		_, _ = hash.Write(chunk)
		f.edge.GiveWay()
	}
	return hash.Sum64()
}

// applyDifferences leaves the candidate as it is unless they lead to the state that the upstream has named.
func (f *Follower) applyDifferences(c *candidate) error {
	next, err := c.document.frozen.Apply(c.Differences, f.edge.GiveWay)
	if named, _ := flagset.ParseTag(c.Tag); err == nil && next.UpstreamTag() != named {
		err = flagset.ErrMismatch
	}
	if err == nil {
		c.provenance = provenance{document: documentOf(next), from: c.from, tag: c.Tag}
		return nil
	}
	if len(c.Differences) > 0 && !errors.Is(err, flagset.ErrUnreadable) {
		c.from.log.Warn("a difference does not match, so the whole document is used", "error", summary(err))
		f.count(&f.updates.Mismatches)
	}
	return fmt.Errorf("%w: %w", errNotApplied, err)
}

func (f *Follower) count(counter *uint64) {
	f.mu.Lock()
	defer f.mu.Unlock()
	*counter++
}
