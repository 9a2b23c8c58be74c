package httpapi

import (
	"errors"
	"io"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi/internal/admission"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

const (
	// chunkBytes is the largest answer that is made whole, and how much of a larger one is made at a time.
	chunkBytes = 64 << 10
	// resultBytes is the size of a table.ResultID.
	resultBytes = 4
	// slowestRate is the bytes a second at which a client may read for as long as its answer lasts.
	slowestRate = 4 << 20
)

// A batch is the answer for a list of contexts. All of it is decided before any is sent, so it is
// refused or answered whole. It is kept as numbers, a twentieth of its text, and written out as it is read.
type batch struct {
	server   *Server
	table    *table.Table
	form     table.Form
	contexts int
	// ids holds each context's results in turn, for the flags that exist.
	ids []table.ResultID
	// tail ends every context's answer: the unknown keys and the closing brace.
	tail   []byte
	chunk  []byte
	memory admission.Lease
}

// answerEach steps around the cache, since batch jobs do not ask about one context twice.
func answerEach(r *request, contexts jsontape.Value, form table.Form) error {
	count, err := checkContexts(&r.call, contexts)
	if err != nil {
		return err
	}
	known, _ := r.call.Selected()
	if results := count * known * resultBytes; results > chunkBytes && !r.reserve(results) {
		return errBusy
	}
	b := r.server.batches.Get().(*batch)
	b.table = r.call.State.Table
	b.form = form
	b.contexts = count
	b.ids = slices.Grow(b.ids[:0], count*known)
	if err := evaluateEach(r, contexts, b); err != nil {
		return err
	}
	b.setUnknown(r.call.Unknown())
	size := b.size()
	if size > maxAnswerBytes {
		return BadRequest("ANSWER_TOO_LARGE",
			"the answer would be %d MiB, more than the limit of 256 MiB; send fewer contexts or keys", size>>20)
	}
	if held := b.held(size); held > chunkBytes && !r.reserve(held) {
		return errBusy
	}
	r.call.Count(b.ids, count)
	sendBatch(r, b, size)
	return nil
}

func checkContexts(call *engine.Call, contexts jsontape.Value) (count int, err error) {
	if contexts.Kind() != jsontape.Array {
		return 0, BadRequest(invalidContext, "contexts must be a list of objects, not %s", contexts.Kind())
	}
	for context := range contexts.Elements() {
		if context.Kind() != jsontape.Object {
			return 0, BadRequest(invalidContext, "contexts[%d] must be a JSON object, not %s", count, context.Kind())
		}
		count++
	}
	if count > maxContexts {
		return 0, BadRequest("TOO_MANY_CONTEXTS", "%d contexts are more than the limit of 1,000 a request", count)
	}
	if known, unknown := call.Selected(); count*(known+unknown) > maxResults {
		return 0, BadRequest("TOO_MANY_RESULTS",
			"%d contexts by %d flags are more than the limit of 200,000 results a request", count, known+unknown)
	}
	return count, nil
}

// maxResultBytes is the most that a batch with this body can hold in results.
func maxResultBytes(r *request, body string) int {
	// An extension has no batches, and may read a body before it has a table.
	if r.route.extension {
		return 0
	}
	contexts := min(strings.Count(body, "{"), maxContexts)
	return min(contexts*len(r.call.State.Table.Keys()), maxResults) * resultBytes
}

func evaluateEach(r *request, contexts jsontape.Value, b *batch) error {
	if err := r.context.addHeaders(); err != nil {
		return err
	}
	shared := r.call.Context.Mark()
	for context := range contexts.Elements() {
		r.call.Context.Rewind(shared)
		if err := r.context.addBodyAndClaims(context); err != nil {
			return err
		}
		b.ids = append(b.ids, r.call.EvaluateUncounted()...)
		r.ticket.Pause()
	}
	return nil
}

func sendBatch(r *request, b *batch, size int) {
	if size <= chunkBytes {
		body, _ := b.appendFrom(r.out.takeBuffer(), 0)
		r.out.send(body, engine.Bypassed)
		_ = b.Close()
		return
	}
	// The batch outlives the request, and keeps its part of the memory until it has been sent.
	r.ctx.Request.ResetBody()
	b.memory = r.ticket.Keep(b.held(size))
	r.out.reportCache(engine.Bypassed)
	r.ctx.Response.SetBodyStream(b, size)
}

// held is the memory that a batch of this size needs while it is sent.
func (b *batch) held(size int) int {
	return len(b.ids)*resultBytes + len(b.tail) + size/max(b.contexts, 1)
}

func (b *batch) setUnknown(keys []string) {
	b.tail = b.tail[:0]
	if len(b.ids) > 0 && len(keys) > 0 {
		b.tail = append(b.tail, ',')
	}
	b.tail, _ = b.table.Render(b.tail, &table.Envelope{Form: b.form, Close: "}"}, nil, keys)
}

func (b *batch) size() int {
	if b.contexts == 0 {
		return len("[]")
	}
	// Beside its results, a context has a brace before them, its tail, and a comma or the last bracket.
	each := len("{") + len(b.tail) + len(",")
	if len(b.ids) > 0 {
		// The last result has no comma.
		each--
	}
	return len("[") + b.table.Size(b.form, b.ids) + b.contexts*each
}

// appendFrom appends the answer from one context on, until it has a chunk, and says where it stopped.
func (b *batch) appendFrom(dst []byte, context int) (_ []byte, next int) {
	if context == 0 {
		dst = append(dst, '[')
	}
	width := len(b.ids) / max(b.contexts, 1)
	for ; context < b.contexts && len(dst) <= chunkBytes; context++ {
		if context > 0 {
			dst = append(dst, ',')
		}
		dst, _ = b.table.Render(dst, &table.Envelope{Form: b.form, Open: "{"}, b.ids[context*width:][:width], nil)
		dst = append(dst, b.tail...)
	}
	if context == b.contexts {
		dst = append(dst, ']')
	}
	return dst, context
}

var errSlowReader = errors.New("the client took too long to read its answer")

// WriteTo is how fasthttp sends a batch.
func (b *batch) WriteTo(w io.Writer) (written int64, err error) {
	allowed := b.server.options.Timeout
	resumed := time.Now()
	next := 0
	for next < b.contexts {
		if allowed < 0 {
			return written, errSlowReader
		}
		b.chunk, next = b.appendFrom(b.chunk[:0], next)
		started := time.Now()
		n, err := w.Write(b.chunk)
		written += int64(n)
		if err != nil {
			return written, err
		}
		allowed += time.Duration(n)*time.Second/slowestRate - time.Since(started)
		// A quick reader never makes a write wait, so other requests are let in here.
		resumed = b.server.admission.Yield(resumed)
	}
	return written, nil
}

// Read makes a batch the io.Reader that fasthttp asks for. It uses WriteTo.
func (*batch) Read([]byte) (int, error) { return 0, errors.ErrUnsupported }

// Close is called by fasthttp, however the sending ends.
func (b *batch) Close() error {
	b.memory.Release()
	b.table = nil
	if cap(b.tail)+cap(b.chunk) < 4*chunkBytes {
		b.server.batches.Put(b)
	}
	return nil
}
