package sink

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

func init() { address.Dial = rig.Dial }

const interval = 40 * time.Millisecond

// A receiver is the far end of a real sink.
type receiver struct {
	sink analytics.Sink
	// bodies gives all that has arrived, repeats too.
	bodies func() []string
	// fail starts an outage, and returns what ends it.
	fail func() (repair func())
}

func open(t *testing.T, text string) analytics.Sink {
	s, err := Open(text, "ops")
	rig.Must(t, err)
	return s
}

func fileReceiver(t *testing.T) receiver {
	path := filepath.Join(t.TempDir(), "events.jsonl")
	return receiver{open(t, "file:"+path), func() []string { text, _ := os.ReadFile(path); return []string{string(text)} }, func() func() {
		rig.Must(t, os.Rename(filepath.Dir(path), filepath.Dir(path)+"-away"))
		return func() { rig.Must(t, os.Rename(filepath.Dir(path)+"-away", filepath.Dir(path))) }
	}}
}

// A store is a writer and an HTTP collector.
type store struct {
	sync.Mutex
	received []string
	down     atomic.Bool
}

func (s *store) Write(p []byte) (int, error) {
	if s.down.Load() {
		return 0, syscall.EPIPE
	}
	s.keep(p)
	return len(p), nil
}

func (s *store) keep(p []byte) {
	s.Lock()
	defer s.Unlock()
	s.received = append(s.received, string(p))
}

// ServeHTTP keeps a batch even when it fails, as a server does whose answer is lost.
func (s *store) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	if body, err := io.ReadAll(r.Body); err == nil {
		s.keep(body)
	}
	if s.down.Load() {
		w.WriteHeader(http.StatusBadGateway)
	}
}

func (s *store) receiver(sink analytics.Sink) receiver {
	return receiver{sink, func() []string { s.Lock(); defer s.Unlock(); return slices.Clone(s.received) }, func() func() {
		s.down.Store(true)
		return func() { s.down.Store(false) }
	}}
}

func httpReceiver(t *testing.T) receiver {
	s := &store{}
	return s.receiver(open(t, serve(t, s.ServeHTTP)+"/collect"))
}

// serve answers in memory.
func serve(t *testing.T, handler http.HandlerFunc) (url string) {
	server, listener := &http.Server{Handler: handler}, rig.ListenInMemory(t, rig.FreeAddress(t))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return "http://" + listener.Addr().String()
}

func redisReceiver(t *testing.T) receiver {
	server := rig.StartRedis(t)
	return receiver{open(t, server.URL()), func() (bodies []string) {
		for _, entry := range server.Client.XRange(t.Context(), "flagedge:analytics", "-", "+").Val() {
			bodies = append(bodies, entry.Values["batch"].(string))
		}
		return bodies
	}, func() func() {
		server.Signal(syscall.SIGSTOP)
		return func() { server.Signal(syscall.SIGCONT) }
	}}
}

func record(t *testing.T, sinks ...analytics.Sink) (*engine.Engine, *analytics.Recorder) {
	recorder, err := analytics.NewRecorder(analytics.Options{Sinks: sinks, SampleRate: 1, Interval: interval})
	rig.Must(t, err)
	e, err := engine.New(engine.Options{Recorder: recorder})
	rig.Must(t, err)
	t.Cleanup(e.Close)
	rig.Must(t, e.Load(workload.Document(10, 1)))
	return e, recorder
}

// relayTo is an edge that passes batches on to the sinks.
func relayTo(t *testing.T, sinks ...analytics.Sink) (url string) {
	e, recorder := record(t, sinks...)
	server, err := httpapi.New(e, httpapi.Options{Access: httpapi.Access{OpsTokens: []string{"ops"}}, Name: "relay"})
	rig.Must(t, err)
	listener := rig.ListenInMemory(t, rig.FreeAddress(t))
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(t.Context(), listener) })
	t.Cleanup(func() { serving.Wait(); recorder.Close(t.Context()) })
	return "http://" + listener.Addr().String()
}

// tally counts each batch once.
func (r receiver) tally(t *testing.T) (events map[string]int, evaluations uint64, failures int64) {
	events, seen := map[string]int{}, map[string]string{}
	for _, body := range r.bodies() {
		if r.sink.EventsOnly() {
			body = fmt.Sprintf(`{"type":"batch","format":1,"id":"%d","time":"2027-01-01T00:00:00Z"}`+"\n%s", len(seen), body[:strings.LastIndex(body, "\n")+1])
		}
		batch, err := analytics.ParseBatch([]byte(body))
		rig.Must(t, err)
		if earlier, repeated := seen[batch.ID]; repeated {
			rig.Equal(t, "a repeated batch", body, earlier)
			continue
		}
		seen[batch.ID] = body
		for _, event := range batch.Events {
			events[string(event.Context)]++
		}
		for _, count := range batch.Counts {
			evaluations += count.Count
		}
		for _, outcome := range batch.Outcomes {
			failures += outcome.Errors
		}
	}
	return events, evaluations, failures
}

// TestEverySink wants everything once, through an outage, a new document and a shutdown.
func TestEverySink(t *testing.T) {
	for name, start := range map[string]func(*testing.T) receiver{
		"file": fileReceiver, "http": httpReceiver,
		"stdout": func(*testing.T) receiver { s := &store{}; return s.receiver(stream{s}) },
		"two relays": func(t *testing.T) receiver {
			r := httpReceiver(t)
			r.sink = open(t, relayTo(t, open(t, relayTo(t, r.sink))))
			return r
		},
	} {
		t.Run(name, func(t *testing.T) {
			rig.WithFakeClock(t, func(t *testing.T) { testSink(t, start(t)) })
		})
	}
	t.Run("redis", func(t *testing.T) { testSink(t, redisReceiver(t)) })
}

func testSink(t *testing.T, r receiver) {
	e, recorder := record(t, r.sink)
	users := 0
	ask := func() {
		for range 400 {
			users++
			_, err := (*edge.Edge)(e).EvaluateAll(edge.Context{"userId": strconv.Itoa(users)})
			rig.Must(t, errors.Join(err, (*edge.Edge)(e).Report(workload.Key(0), true, 3, 1)))
		}
	}
	delivered := func() bool { return recorder.Status().Sinks[0].Delivered == uint64(users) }
	ask()
	rig.Eventually(t, "delivery", delivered)
	repair := r.fail()
	ask()
	rig.Eventually(t, "the breaker to open", func() bool { return recorder.Status().Sinks[0].Breaker == "open" })
	rig.Must(t, e.Load(workload.Document(10, 2)))
	ask()
	repair()
	rig.Eventually(t, "delivery after the outage", delivered)
	ask()
	recorder.Close(t.Context())

	events, evaluations, failures := r.tally(t)
	rig.Equal(t, "users, and the most events of one", []int{len(events), slices.Max(slices.Collect(maps.Values(events)))}, []int{users, 1})
	if !r.sink.EventsOnly() {
		rig.Equal(t, "evaluations and errors", []int{int(evaluations), int(failures)}, []int{10 * users, users})
	}
}

func TestAFileIsPickedUpAgainAfterRotation(t *testing.T) {
	path := filepath.Join(t.TempDir(), "events.jsonl")
	s := open(t, "file:"+path)
	for i, rotate := range []func() error{
		func() error { return nil }, func() error { return os.Rename(path, path+".1") }, func() error { return os.Truncate(path, 0) },
	} {
		line := fmt.Appendf(nil, "{\"n\":%d}\n", i)
		rig.Must(t, errors.Join(rotate(), s.Send(t.Context(), "", line)))
		if text, _ := os.ReadFile(path); !bytes.Equal(text, line) {
			t.Errorf("after rotation %d the file holds %q", i, text)
		}
	}
}

func TestTheDefaultSinkWritesOnlyWhereARegistryReads(t *testing.T) {
	const batch = `{"type":"batch","format":1,"id":"x","time":"2027-01-01T00:00:00Z"}` + "\n"
	server := rig.StartRedis(t)
	send := func(upstream string) error {
		s := Behind([]string{"flags.yaml", "http://127.0.0.1:1/flags.json", upstream}, "ops")
		defer s.Close()
		return s.Send(context.Background(), "x", []byte(batch))
	}
	rig.Equal(t, "an edge with no sink", send(relayTo(t)), analytics.ErrUnwanted)
	rig.Equal(t, "Redis with no stream", send(server.URL()), analytics.ErrUnwanted)
	rig.Must(t, server.Client.XGroupCreateMkStream(t.Context(), "flagedge:analytics", "registry", "0").Err())
	rig.Must(t, send(server.URL()))
}

func TestWhatEachStatusMeans(t *testing.T) {
	var status atomic.Int32
	url := serve(t, func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(int(status.Load()))
	})
	registry, collector := open(t, url), open(t, url+"/collect")
	outcome := func(s analytics.Sink) string {
		switch err := s.Send(t.Context(), "x", nil); {
		case err == nil:
			return "delivered"
		case errors.Is(err, analytics.ErrUnwanted):
			return "unwanted"
		case errors.Is(err, analytics.ErrBadBatch):
			return "bad"
		}
		return "retry"
	}
	for code, want := range map[int32]string{
		202: "delivered delivered", 302: "retry retry", 400: "bad bad", 401: "retry retry",
		404: "unwanted retry", 413: "bad bad", 422: "bad bad", 503: "retry retry",
	} {
		status.Store(code)
		rig.Equal(t, fmt.Sprint(code, " from a registry and a collector"), outcome(registry)+" "+outcome(collector), want)
	}
}

func TestOnlyARegistryGetsTheTokenAndSetsTheEventShare(t *testing.T) {
	headers := make(chan http.Header, 1)
	url := serve(t, func(w http.ResponseWriter, r *http.Request) {
		// It asks for the share that it is sent.
		body, _ := io.ReadAll(r.Body)
		w.Header().Set(analytics.EventShareHeader, string(body))
		headers <- r.Header
	})
	send := func(s analytics.Sink, share string) string {
		rig.Must(t, s.Send(t.Context(), "id", []byte(share)))
		header := <-headers
		return fmt.Sprintf("%s,%s,%v", header.Get("Idempotency-Key"), header.Get("Authorization"), s.(analytics.EventLimiter).EventShare())
	}
	rig.Equal(t, "a collector", send(open(t, url+"/collect"), "0.25"), "id,,1")
	registry := open(t, url)
	for _, noShare := range []string{"", "2", "-1", "NaN"} {
		rig.Equal(t, "a registry", send(registry, "0.25"), "id,Bearer ops,0.25")
		rig.Equal(t, "a share of "+noShare, send(registry, noShare), "id,Bearer ops,1")
	}
}

func TestASinksPathIsNotInItsNameOrItsErrors(t *testing.T) {
	closed := "http://" + rig.FreeAddress(t)
	for _, path := range []string{"/collect/hunter2", "/hunter2/api/v1/snapshot"} {
		s := open(t, closed+path)
		rig.Equal(t, "the name", s.Name(), closed)
		rig.Equal(t, "the secret is shown", strings.Contains(s.Send(t.Context(), "x", nil).Error(), "hunter2"), false)
	}
}

// The recorder's time-outs work only if a real sink heeds them.
func TestASendToAHungCollectorEndsWithItsContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	collector := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
		_, _ = io.Copy(io.Discard, r.Body)
		cancel()
		<-r.Context().Done()
	}))
	defer collector.Close()
	s, err := Open(collector.URL+"/in", "")
	rig.Must(t, err)
	defer s.Close()
	rig.Contains(t, fmt.Sprint(s.Send(ctx, "id", []byte("{}\n"))), "canceled")
}
