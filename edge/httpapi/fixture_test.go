package httpapi_test

import (
	"context"
	"encoding/json"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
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

// A fixture is a running server, with a clock that the test sets.
type fixture struct {
	t       testing.TB
	edge    *engine.Engine
	server  *httpapi.Server
	handler fasthttp.RequestHandler
	address string
	clock   atomic.Pointer[time.Time]
	client  *http.Client
	connect func() (net.Conn, error)
	stop    func()
}

func start(t testing.TB, document string, options httpapi.Options) *fixture {
	return startEdge(t, document, engine.Options{CacheBytes: 8 << 20}, options)
}

func startEdge(t testing.TB, document string, edgeOptions engine.Options, options httpapi.Options) *fixture {
	t.Helper()
	listener, err := httpapi.Listen("127.0.0.1:0")
	must(t, err)
	f := &fixture{t: t, address: listener.Addr().String()}
	f.connect = func() (net.Conn, error) { return net.Dial("tcp", f.address) }
	f.serve(listener, document, edgeOptions, options)
	return f
}

// A pipeListener makes connections in memory, since a real socket keeps a synctest bubble's clock from moving.
type pipeListener struct {
	conns  chan net.Conn
	closed context.Context
	close  func()
}

func (l pipeListener) Addr() net.Addr { return &net.UnixAddr{Net: "unix"} }
func (l pipeListener) Close() error   { l.close(); return nil }

func (l pipeListener) Accept() (net.Conn, error) {
	select {
	case conn := <-l.conns:
		return conn, nil
	case <-l.closed.Done():
		return nil, io.EOF
	}
}

func (l pipeListener) dial() (net.Conn, error) {
	server, client := net.Pipe()
	select {
	case l.conns <- server:
		return client, nil
	case <-l.closed.Done():
		return nil, net.ErrClosed
	}
}

// withFakeClock runs a test in a synctest bubble, against a server in memory.
func withFakeClock(t *testing.T, document string, edgeOptions engine.Options, options httpapi.Options, test func(*testing.T, *fixture)) {
	// The first response starts fasthttp's clock for the Date header, which never ends and so must be outside.
	new(fasthttp.ResponseHeader).Header()
	synctest.Test(t, func(t *testing.T) {
		// fasthttp's worker pool notices a shutdown only after its sleep.
		t.Cleanup(func() { time.Sleep(time.Minute) })
		listener := pipeListener{conns: make(chan net.Conn)}
		listener.closed, listener.close = context.WithCancel(context.Background())
		f := &fixture{t: t, address: "localhost", connect: listener.dial}
		f.serve(listener, document, edgeOptions, options)
		test(t, f)
	})
}

func (f *fixture) serve(listener net.Listener, document string, edgeOptions engine.Options, options httpapi.Options) {
	t := f.t
	t.Helper()
	dial := func(context.Context, string, string) (net.Conn, error) { return f.connect() }
	f.client = &http.Client{Transport: &http.Transport{DialContext: dial}, Timeout: rig.Patience}
	f.setTime(flagtest.Now)
	if edgeOptions.Now == nil {
		edgeOptions.Now = func() time.Time { return *f.clock.Load() }
	}
	var err error
	f.edge, err = engine.New(edgeOptions)
	must(t, err)
	if document != "" {
		f.load(document)
	}
	server, err := httpapi.New(f.edge, options)
	must(t, err)
	f.server = server
	f.handler = server.Handler(listener.Addr())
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

// untilHit repeats a request until the cache's own goroutine has stored its answer.
func (f *fixture) untilHit(method, path, body string, headers ...string) (r reply) {
	f.t.Helper()
	rig.Eventually(f.t, "the answer to be cached", func() bool {
		r = f.do(method, path, body, headers...)
		return r.header.Get("X-Flagedge-Cache") == "hit"
	})
	return r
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
