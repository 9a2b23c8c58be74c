package bench

import (
	"bufio"
	"bytes"
	"fmt"
	"net"
	"net/url"
	"strconv"
	"strings"
	"testing"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// staffAnswer is part of user 0's OFREP answer.
const staffAnswer = `{"key":"rules_0004","value":true,"reason":"TARGETING_MATCH","variant":"on","metadata":{"source":"rule","ruleId":"staff"}}`

// A pipe takes a request's bytes to its answer's bytes as fasthttp's server does, with no socket.
type pipe struct {
	handle fasthttp.RequestHandler
	ctx    fasthttp.RequestCtx
	input  strings.Reader
	output bytes.Buffer
	reader *bufio.Reader
	writer *bufio.Writer
}

func newPipe(tb testing.TB, doc *flagset.Document, edgeOptions engine.Options, options httpapi.Options) *pipe {
	e, err := engine.New(edgeOptions)
	rig.Must(tb, err)
	tb.Cleanup(e.Close)
	rig.Must(tb, e.Load(doc))
	return pipeTo(tb, e, options)
}

func pipeTo(tb testing.TB, e *engine.Engine, options httpapi.Options) *pipe {
	server, err := httpapi.New(e, options)
	rig.Must(tb, err)
	tb.Cleanup(server.Close)
	p := &pipe{handle: server.Handler(&net.UnixAddr{Net: "unix"})}
	p.reader, p.writer = bufio.NewReader(&p.input), bufio.NewWriterSize(&p.output, 32<<10)
	return p
}

func (p *pipe) exchange(tb testing.TB, request string) []byte {
	p.input.Reset(request)
	p.output.Reset()
	p.ctx.Request.KeepBodyBuffer, p.ctx.Response.KeepBodyBuffer = true, true
	p.ctx.Response.Reset()
	if err := p.ctx.Request.Read(p.reader); err != nil {
		tb.Fatal(err)
	}
	p.handle(&p.ctx)
	if err := p.ctx.Response.Write(p.writer); err != nil || p.writer.Flush() != nil || p.ctx.Response.StatusCode() != 200 {
		tb.Fatalf("%v %s", err, &p.output)
	}
	return p.output.Bytes()
}

func (p *pipe) hit() bool { return string(p.ctx.Response.Header.Peek("X-Flagedge-Cache")) == "hit" }

func (p *pipe) measure(b *testing.B, requests traffic) {
	hits := 0
	for i := 0; b.Loop(); i++ {
		if p.exchange(b, requests[i%len(requests)]); p.hit() {
			hits++
		}
	}
	b.ReportMetric(100*float64(hits)/float64(b.N), "%hits")
}

func query(n int) string {
	u := workload.NewUser(n)
	return "?" + url.Values{
		"user": {u.TargetingKey}, "tenant": {u.TenantID}, "plan": {u.Plan}, "seats": {strconv.Itoa(u.Seats)},
		"country": {u.Country}, "appVersion": {u.AppVersion}, "email": {u.Email},
	}.Encode()
}

func keysRequest(count int) func(int) string {
	return keysRequestTo("/api/v1/features/evaluate", count)
}

const versionsPath = "/api/v1/features/evaluate?versions"

func versionsRequest(count int) func(int) string { return keysRequestTo(versionsPath, count) }

func keysRequestTo(path string, count int) func(int) string {
	keys := make([]string, count)
	for i := range keys {
		keys[i] = strconv.Quote(workload.Key(4 + i))
	}
	return func(user int) string {
		return post(path, fmt.Sprintf(`{"keys":[%s],"context":%s}`, strings.Join(keys, ","), workload.Context(user)))
	}
}

// BenchmarkCache shows where a hit beats evaluating, and what a miss costs, without the network.
func BenchmarkCache(b *testing.B) {
	doc := workload.Document(workload.Flags, workload.Overrides)
	for _, c := range []struct {
		name     string
		requests traffic
	}{
		{"bulk-1000-users", inTurn(1000, postTo(bulkPath))},
		{"bulk-100000-users", inTurn(workload.Users, postTo(bulkPath))},
		{"9-keys-1000-users", inTurn(1000, keysRequest(9))},
		{"30-keys-1000-users", inTurn(1000, keysRequest(30))},
		{"30-keys-with-versions-1000-users", inTurn(1000, versionsRequest(30))},
		{"one-flag", inTurn(1000, postTo(bulkPath+"/rules_0004"))},
	} {
		for _, size := range []int64{0, 64 << 20} {
			b.Run(fmt.Sprintf("%s/cache=%dMiB", c.name, size>>20), func(b *testing.B) {
				p := newPipe(b, doc, engine.Options{CacheBytes: size}, httpapi.Options{})
				rig.Contains(b, string(p.exchange(b, c.requests[0])), `"ruleId":"staff"`)
				p.measure(b, c.requests)
			})
		}
	}
}
