package httpapi_test

import (
	"context"
	"encoding/json"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

const (
	bulkPath  = "/ofrep/v1/evaluate/flags"
	batchPath = "/api/v1/features/evaluate"
)

const sample = `
revision: 7
flags:
  dark: {default: true, clientVisible: true}
  evaluate: {}
  "team:pro":
    rules: [{id: paid, conditions: [{attribute: plan, operator: equals, value: pro}]}]
  limits:
    variants: [{name: small, value: {max: 1}}, {name: large, value: {max: 9}}]
    overrides: [{level: user, id: u1, value: large}, {level: tenant, id: acme, value: false}]
`

// A fixture is a server on a real port, with a clock that the test sets.
type fixture struct {
	t       testing.TB
	edge    *edge.Edge
	handler fasthttp.RequestHandler
	address string
	clock   atomic.Pointer[time.Time]
	client  *http.Client
	stop    func()
}

func start(t testing.TB, document string, options httpapi.Options) *fixture {
	return startEdge(t, document, edge.Options{CacheBytes: 8 << 20}, options)
}

func startEdge(t testing.TB, document string, edgeOptions edge.Options, options httpapi.Options) *fixture {
	t.Helper()
	f := &fixture{t: t, client: &http.Client{Transport: &http.Transport{}, Timeout: 20 * time.Second}}
	f.setTime(flagtest.Now)
	if edgeOptions.Now == nil {
		edgeOptions.Now = func() time.Time { return *f.clock.Load() }
	}
	var err error
	f.edge, err = edge.New(edgeOptions)
	must(t, err)
	if document != "" {
		f.load(document)
	}
	server, err := httpapi.New(f.edge, options)
	must(t, err)
	listener, err := httpapi.Listen("127.0.0.1:0")
	must(t, err)
	f.address, f.handler = listener.Addr().String(), server.Handler(listener.Addr())
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan struct{})
	go func() {
		defer close(done)
		if err := server.Serve(ctx, listener); err != nil {
			t.Error(err)
		}
	}()
	f.stop = func() { cancel(); <-done }
	t.Cleanup(func() {
		f.client.CloseIdleConnections()
		f.stop()
		server.Close()
		f.edge.Close()
	})
	return f
}

func must(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func (f *fixture) setTime(now time.Time) { f.clock.Store(&now) }

func (f *fixture) load(document string) {
	f.t.Helper()
	must(f.t, f.edge.Load(flagtest.Parse(f.t, document)))
}

type reply struct {
	status int
	header http.Header
	body   string
}

// do takes headers as names and values in turn.
func (f *fixture) do(method, path, body string, headers ...string) reply {
	f.t.Helper()
	request, err := http.NewRequest(method, "http://"+f.address+path, strings.NewReader(body))
	must(f.t, err)
	for i := 0; i < len(headers); i += 2 {
		request.Header.Add(headers[i], headers[i+1])
	}
	if host := request.Header.Get("Host"); host != "" {
		request.Host = host
	}
	response, err := f.client.Do(request)
	must(f.t, err)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	must(f.t, err)
	return reply{response.StatusCode, response.Header, string(text)}
}

func (f *fixture) get(path string, headers ...string) reply {
	f.t.Helper()
	return f.do("GET", path, "", headers...)
}

func (f *fixture) post(path, body string, headers ...string) reply {
	f.t.Helper()
	return f.do("POST", path, body, headers...)
}

// handle skips the network, for tests that make many requests.
func (f *fixture) handle(method, path, body string, headers ...string) *fasthttp.Response {
	var ctx fasthttp.RequestCtx
	ctx.Request.Header.SetMethod(method)
	ctx.Request.SetRequestURI(path)
	ctx.Request.SetBodyString(body)
	for i := 0; i < len(headers); i += 2 {
		ctx.Request.Header.Add(headers[i], headers[i+1])
	}
	f.handler(&ctx)
	return &ctx.Response
}

// untilHit repeats a request until the cache has taken its answer in.
func (f *fixture) untilHit(method, path, body string, headers ...string) reply {
	f.t.Helper()
	for range 2000 {
		if r := f.do(method, path, body, headers...); r.header.Get("X-Flagedge-Cache") == "hit" {
			return r
		}
		time.Sleep(time.Millisecond)
	}
	f.t.Fatal("the answer was never cached")
	return reply{}
}

// expect wants the status, and a JSON body that holds each part.
func (r reply) expect(t testing.TB, status int, parts ...string) reply {
	t.Helper()
	if r.status != status || r.body != "" && !json.Valid([]byte(r.body)) {
		t.Fatalf("got %d %.300s, want %d with %q", r.status, r.body, status, parts)
	}
	for _, part := range parts {
		if !strings.Contains(r.body, part) {
			t.Fatalf("got %.1000s, want it to hold %s", r.body, part)
		}
	}
	return r
}

// expectHeaders takes names and values in turn.
func (r reply) expectHeaders(t testing.TB, headers ...string) reply {
	t.Helper()
	for i := 0; i < len(headers); i += 2 {
		flagtest.Equal(t, headers[i], r.header.Get(headers[i]), headers[i+1])
	}
	return r
}
