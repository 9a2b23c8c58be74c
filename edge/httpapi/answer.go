package httpapi

import (
	"encoding/binary"
	"encoding/hex"
	"encoding/json"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/engine"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

func (r *request) noteCache(use engine.CacheUse) {
	word := "miss"
	switch use {
	case engine.Missed:
		r.ending = cacheMiss
	case engine.Hit:
		word = "hit"
		r.ending = cacheHit
	}
	r.header("X-Flagedge-Cache", word)
}

// takeBuffer borrows the response's own buffer, to spare a copy of the answer.
func (r *request) takeBuffer() []byte { return r.ctx.Response.SwapBody(nil)[:0] }

func (r *request) send(body []byte) {
	r.chooseEncoding(len(body))
	// A buffer given back is kept for later requests, which a huge one should not.
	if cap(body) > 4<<20 {
		r.ctx.Response.SetBodyRaw(body)
	} else {
		r.ctx.Response.SwapBody(body)
	}
}

func (r *request) sendJSON(value any) error {
	body, err := json.Marshal(value)
	r.ctx.SetBody(body)
	return err
}

// answer sends the selected flags' results, and returns their hash.
func (r *request) answer(in *table.Envelope) uint64 {
	answer := r.call.Answer(r.takeBuffer(), in)
	r.noteCache(answer.Cache)
	r.send(answer.Body)
	return answer.Sum
}

// answerTagged tags the answer itself and not the document, because OFREP's web provider sends its
// old ETag after the context has changed.
func (r *request) answerTagged(in *table.Envelope) {
	sum := r.answer(in)
	r.notModified(r.etag(sum))
}

// etag is written into r.decoded, to spare an allocation.
func (r *request) etag(sum uint64) string {
	var raw [8]byte
	binary.BigEndian.PutUint64(raw[:], sum)
	from := len(r.decoded)
	tag := append(r.decoded, '"')
	tag = hex.AppendEncode(tag, raw[:])
	if r.gzip {
		tag = append(tag, "-gzip"...)
	}
	r.decoded = append(tag, '"')
	return jsontape.View(r.decoded[from:])
}

// notModified sets the ETag, and makes the answer a 304 if the caller has it.
func (r *request) notModified(etag string) bool {
	r.header("ETag", etag)
	// A search covers lists of tags, and the weak form that compressing proxies turn a tag into.
	held := r.headers.ifNoneMatch
	if held != "*" && !strings.Contains(held, etag[1:len(etag)-1]) {
		return false
	}
	r.ctx.SetStatusCode(fasthttp.StatusNotModified)
	r.ctx.ResetBody()
	return true
}
