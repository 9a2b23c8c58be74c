package httpapi

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// A response writes one answer: its headers, body, ETag and encoding.
type response struct {
	to *fasthttp.Response
	// asked has the request's If-None-Match and Accept-Encoding.
	asked       *headers
	scratch     *scratch
	mayCompress bool
	// gzip is set if this answer is to be compressed.
	gzip  bool
	class statusClass
}

func (w *response) reset(to *fasthttp.Response) {
	w.to = to
	w.gzip = false
	w.class = succeeded
}

func (w *response) header(name, value string) { setHeader(w.to, name, value) }

// setHeader takes a name in fasthttp's canonical case, which spares normalising it.
func setHeader(to *fasthttp.Response, name, value string) {
	to.Header.SetCanonical(jsontape.Bytes(name), jsontape.Bytes(value))
}

// takeBuffer borrows the response's own buffer, to spare a copy of the answer.
func (w *response) takeBuffer() []byte { return w.to.SwapBody(nil)[:0] }

// send sends results, in the buffer from takeBuffer.
func (w *response) send(body []byte, use engine.CacheUse) {
	w.reportCache(use)
	// The encoding is chosen before the ETag, which names it too.
	if w.mayCompress {
		w.to.Header.Add(fasthttp.HeaderVary, fasthttp.HeaderAcceptEncoding)
		w.gzip = len(body) >= minCompressedBytes && acceptsGzip(w.asked.acceptEncoding)
	}
	// A buffer given back is kept for later requests, which a huge one should not.
	if cap(body) > 4<<20 {
		w.to.SetBodyRaw(body)
	} else {
		w.to.SwapBody(body)
	}
}

func (w *response) reportCache(use engine.CacheUse) {
	word := "miss"
	switch use {
	case engine.Missed:
		w.class = cacheMiss
	case engine.Hit:
		word = "hit"
		w.class = cacheHit
	}
	w.header("X-Flagedge-Cache", word)
}

func (w *response) sendJSON(value any) error {
	body, err := json.Marshal(value)
	w.to.SetBody(body)
	return err
}

func (w *response) sendSnapshot(snapshot *engine.Snapshot) {
	w.to.Header.Add("Vary", "Accept-Encoding")
	switch {
	case w.notModified(snapshot.ETag()):
	case acceptsGzip(w.asked.acceptEncoding):
		w.header("Content-Encoding", "gzip")
		w.to.SetBodyRaw(snapshot.Gzip())
	default:
		w.to.SetBodyRaw(snapshot.JSON())
	}
}

// sendDifferences answers as RFC 3229 has it.
func (w *response) sendDifferences(differences []flagset.Difference) {
	w.to.SetStatusCode(fasthttp.StatusIMUsed)
	w.to.Header.SetContentType("application/x-ndjson")
	w.to.Header.Set("IM", flagset.DifferenceFormat)
	w.header("Cache-Control", "no-store")
	w.header("ETag", differences[len(differences)-1].To.ETag())
	w.to.SetBodyRaw(flagset.JoinLines(differences))
}

// sendError leaves the headers alone, unlike fasthttp's ctx.Error.
func (w *response) sendError(status int, body []byte) {
	w.class = clientError
	if status >= fasthttp.StatusInternalServerError {
		w.class = serverError
	}
	if status == fasthttp.StatusServiceUnavailable {
		w.header("Retry-After", "1")
	}
	w.to.SetStatusCode(status)
	w.to.Header.SetContentType("application/json")
	w.to.SetBody(body)
}

// tag is notModified for an answer with this hash. The ETag is written into scratch, to spare an allocation.
func (w *response) tag(sum uint64) {
	var raw [8]byte
	binary.BigEndian.PutUint64(raw[:], sum)
	from := len(*w.scratch)
	etag := append(*w.scratch, '"')
	etag = hex.AppendEncode(etag, raw[:])
	if w.gzip {
		etag = append(etag, "-gzip"...)
	}
	*w.scratch = append(etag, '"')
	w.notModified(w.scratch.since(from))
}

// notModified sets the ETag, and makes the answer a 304 if the caller has it.
func (w *response) notModified(etag string) bool {
	w.header("ETag", etag)
	// A search covers lists of tags, and the weak form that compressing proxies turn a tag into.
	held := w.asked.ifNoneMatch
	if held == "" || held != "*" && !strings.Contains(held, etag[1:len(etag)-1]) {
		return false
	}
	w.to.SetStatusCode(fasthttp.StatusNotModified)
	w.to.ResetBody()
	return true
}
