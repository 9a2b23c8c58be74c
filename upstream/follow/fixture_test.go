package follow

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap/zaptest/observer"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// Every HTTP server of these tests is in memory, so that they can have a fake clock. Those with Redis or a
// file's watcher, which wait in the kernel, have the real one.
func init() { address.Dial = rig.Dial }

// timeUnit stands for a second, to keep the tests with the real clock short.
const timeUnit = 100 * time.Millisecond

// numbered has a flag "edition" that serves n, beside flags whose answers differ by user.
func numbered(n int) string {
	return fmt.Sprintf(`revision: %d
flags:
  edition: {variants: [{name: "e%d", value: "Zoë"}]}
  half: {rollout: {percentage: 50}}
  split: {variants: [{name: a, weight: 1}, {name: b, weight: 2}]}
`, n, n)
}

func parse(t *testing.T, text string) *flagset.Document {
	t.Helper()
	doc, err := flagset.Parse("test", []byte(text))
	rig.Must(t, err)
	return doc
}

// A node is an edge that is served in memory.
type node struct {
	rig.Client
	t        *testing.T
	edge     *engine.Engine
	follower *Follower
	logs     *observer.ObservedLogs
	stop     func()
}

func serve(t *testing.T, options httpapi.Options) *node {
	t.Helper()
	e, err := engine.New(engine.Options{CacheBytes: 1 << 20})
	rig.Must(t, err)
	options.Heartbeat = timeUnit
	server, err := httpapi.New(e, options)
	rig.Must(t, err)
	listener := rig.ListenInMemory(t, rig.FreeAddress(t))
	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error)
	go func() { done <- server.Serve(ctx, listener) }()
	client := &http.Client{Timeout: rig.Patience, Transport: &http.Transport{DialContext: rig.Dial, MaxIdleConnsPerHost: 8}}
	n := &node{Client: rig.Client{TB: t, URL: "http://" + listener.Addr().String(), HTTP: client}, t: t, edge: e}
	n.stop = sync.OnceFunc(func() {
		if n.follower != nil {
			n.follower.Close()
		}
		client.CloseIdleConnections()
		cancel()
		rig.Must(t, <-done)
		e.Close()
	})
	t.Cleanup(n.stop)
	return n
}

// follow polls once an hour unless told otherwise, so that a test passes only by notices and retries.
func follow(t *testing.T, options Options) *node {
	t.Helper()
	n := serve(t, httpapi.Options{})
	rig.Must(t, n.follow(options))
	return n
}

func (n *node) follow(options Options) (err error) {
	log, logs := rig.NewLog(slog.LevelInfo)
	n.logs = logs
	options.Logger = log
	options.timeUnit = cmp.Or(options.timeUnit, timeUnit)
	options.Poll = cmp.Or(options.Poll, time.Hour)
	n.t.Cleanup(func() {
		if n.t.Failed() {
			n.t.Log(n.logText())
		}
	})
	n.follower, err = Start(n.edge, options)
	return err
}

func (n *node) logText() string {
	var text strings.Builder
	for _, entry := range n.logs.All() {
		fmt.Fprintln(&text, entry.Message, entry.ContextMap())
	}
	return text.String()
}

func (n *node) awaitLog(text string) {
	n.t.Helper()
	rig.Eventually(n.t, "the log to show "+text, func() bool { return strings.Contains(n.logText(), text) })
}

func (n *node) awaitReady() {
	n.t.Helper()
	rig.Eventually(n.t, "the edge to be ready", func() bool { return n.Get("/readyz").Status == 200 })
}

func (n *node) awaitEdition(edition int, stale bool) {
	n.t.Helper()
	rig.Eventually(n.t, fmt.Sprintf("edition %d, stale %v", edition, stale), func() bool {
		r := n.Get("/api/v1/features/edition")
		return strings.Contains(r.Body, `"e`+strconv.Itoa(edition)+`"`) && (r.Header.Get("X-Flagedge-Stale") == "true") == stale
	})
}

func (n *node) awaitBreaker(position int, state string) engine.Upstream {
	n.t.Helper()
	var u engine.Upstream
	rig.Eventually(n.t, "the breaker to be "+state, func() bool {
		u = n.follower.Status().Upstreams[position]
		return u.Breaker == state && (state == "closed") == (u.LastError == "")
	})
	return u
}

var thousandUsers = func() string {
	var body strings.Builder
	for i := range 1000 {
		fmt.Fprintf(&body, `,{"userId":"user-%d"}`, i)
	}
	return `{"contexts":[` + body.String()[1:] + `]}`
}()

// holdSteady asks about 1,000 users whenever the edge's document or stale mark changes, and once more when the
// returned function is called. It wants the first answer each time.
func (n *node) holdSteady() (release func()) {
	changed := n.edge.Changed()
	first := n.Post("/api/v1/features/evaluate", thousandUsers).Expect(n.t, 200).Body
	ctx, cancel := context.WithCancel(n.t.Context())
	var asking sync.WaitGroup
	asking.Go(func() {
		for last := false; !last; {
			select {
			case <-changed:
				changed = n.edge.Changed()
			case <-ctx.Done():
				last = true
			}
			reply, err := n.Try("POST", "/api/v1/features/evaluate", thousandUsers)
			if ready, _ := n.Try("GET", "/readyz", ""); err != nil || reply.Body != first || ready.Status != 200 {
				n.t.Errorf("the answers changed: %v %.200s; /readyz is %d", err, reply.Body, ready.Status)
				return
			}
		}
	})
	n.t.Cleanup(asking.Wait)
	return func() { cancel(); asking.Wait() }
}
