package httpapi

import (
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/klauspost/compress/gzip"
	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// leastCompressed is about one packet. A shorter answer would arrive no sooner.
const leastCompressed = 1024

// A packer is a gzip writer with its output. Each is about a megabyte, so requests share them.
type packer struct {
	writer *gzip.Writer
	packed []byte
}

func (p *packer) Write(data []byte) (int, error) {
	p.packed = append(p.packed, data...)
	return len(data), nil
}

var packers = sync.Pool{New: func() any {
	// The level is a valid one.
	writer, _ := gzip.NewWriterLevel(nil, gzip.BestSpeed)
	return &packer{writer: writer}
}}

// acceptsGzip reads Accept-Encoding, in which q=0 is a refusal and * stands for all that are not named.
func acceptsGzip(header string) (accepts bool) {
	for item := range strings.SplitSeq(header, ",") {
		name, parameter, _ := strings.Cut(item, ";")
		_, weight, hasWeight := strings.Cut(parameter, "=")
		wanted := true
		if hasWeight {
			q, _ := strconv.ParseFloat(strings.TrimSpace(weight), 64)
			wanted = q > 0
		}
		name = strings.TrimSpace(name)
		if strings.EqualFold(name, "gzip") {
			return wanted
		}
		accepts = accepts || name == "*" && wanted
	}
	return accepts
}

// chooseEncoding comes before the ETag, which names the encoding too.
func (r *request) chooseEncoding(size int) {
	if r.server.options.Compress {
		r.ctx.Response.Header.Add(fasthttp.HeaderVary, fasthttp.HeaderAcceptEncoding)
		r.gzip = size >= leastCompressed && acceptsGzip(r.headers.acceptEncoding)
	}
}

// compress comes last, so that a 304 does not pay for it.
func (r *request) compress() {
	if r.ctx.Response.StatusCode() != fasthttp.StatusOK {
		return
	}
	p := packers.Get().(*packer)
	defer packers.Put(p)
	p.packed = p.packed[:0]
	p.writer.Reset(p)
	// A write to memory cannot fail.
	for chunk := range slices.Chunk(r.ctx.Response.Body(), chunkBytes) {
		_, _ = p.writer.Write(chunk)
		r.pause()
	}
	_ = p.writer.Close()
	r.ctx.Response.SetBody(p.packed)
	r.ctx.Response.Header.SetContentEncodingBytes(jsontape.Bytes("gzip"))
}
