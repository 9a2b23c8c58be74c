package loadtest_test

import (
	"context"
	"encoding/xml"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// mock calls before with each request's number; the probe is 0.
func mock(t *testing.T, before func(n int64, w http.ResponseWriter, r *http.Request)) string {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		before(requests.Add(1)-1, w, r)
		_, _ = io.WriteString(w, `{"flags":[]}`)
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func open(t *testing.T, options loadtest.Options) *loadtest.Test {
	if options.Contexts == nil {
		options.Contexts = workload.Contexts(100)
	}
	if options.Timeout == 0 {
		options.Timeout = rig.Patience
	}
	test, err := loadtest.Open(options)
	rig.Must(t, err)
	t.Cleanup(test.Close)
	return test
}

func run(t *testing.T, options loadtest.Options, rate int, length time.Duration) loadtest.Result {
	result, err := open(t, options).Run(t.Context(), rate, length)
	rig.Must(t, err)
	return result
}

// A closed loop would show one slow request in 500. The bounds are all from below, so a slow
// machine cannot fail them.
func TestAStallIsChargedToEveryRequestThatWasDue(t *testing.T) {
	url := mock(t, func(n int64, _ http.ResponseWriter, _ *http.Request) {
		if n == 100 {
			time.Sleep(400 * time.Millisecond)
		}
	})
	r := run(t, loadtest.Options{URL: url, Connections: 1}, 500, time.Second)
	// 200 requests were due in the stall and waited 400, 398, ... ms; the 50th worst is P90.
	if l := r.Latency; r.Requests != 500 || r.Failed != 0 || l.Max < 400 || l.P99 < 385 || l.P90 < 295 || r.Seconds < 1 || r.CacheHitRate != nil {
		t.Fatalf("%+v", r)
	}
}

func TestFailuresAreCountedByCause(t *testing.T) {
	url := mock(t, func(n int64, w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Flagedge-Cache", []string{"hit", "miss"}[n%2])
		switch n % 10 {
		case 1, 3:
			w.WriteHeader(http.StatusServiceUnavailable)
		case 2:
			w.Header().Set("Connection", "close")
		}
	})
	check := func(context int, _ time.Time, _ []byte) error {
		if context%10 == 4 {
			return errors.New("wrong")
		}
		return nil
	}
	r := run(t, loadtest.Options{URL: url, Connections: 1, Order: loadtest.InTurn, Check: check}, 1000, 100*time.Millisecond)
	rig.Equal(t, "failures", r.Failures, map[string]int64{"HTTP 503": 20, "wrong": 10})
	rig.Equal(t, "failed", r.Failed, 30)
	rig.Equal(t, "hit rate", *r.CacheHitRate, 50.0/70)
}

func TestASilentServerEndsTheRun(t *testing.T) {
	url := mock(t, func(n int64, _ http.ResponseWriter, r *http.Request) {
		if _, _ = io.Copy(io.Discard, r.Body); n > 0 {
			<-r.Context().Done()
		}
	})
	r := run(t, loadtest.Options{URL: url, Connections: 2, Timeout: 2 * time.Second}, 1000, 100*time.Millisecond)
	if r.Failed != 100 || r.Achieved != 0 || r.Latency.P50 < 2000 || r.Failures["timed out"] == 0 {
		t.Fatalf("%+v", r)
	}
}

func TestAnOverloadedServerStillGetsToAnswer(t *testing.T) {
	url := mock(t, func(int64, http.ResponseWriter, *http.Request) { time.Sleep(50 * time.Millisecond) })
	r := run(t, loadtest.Options{URL: url, Connections: 1, Timeout: 2 * time.Second}, 1000, 500*time.Millisecond)
	if r.Failed == 0 || r.Failed != r.Failures["timed out waiting for a free connection"] {
		t.Fatalf("%+v", r)
	}
}

func TestAConnectionClosedWhileIdleIsNoFailure(t *testing.T) {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, `{"key":"a"}`) }))
	defer server.Close()
	test := open(t, loadtest.Options{URL: server.URL, Connections: 1})
	server.CloseClientConnections()
	r, err := test.Run(t.Context(), 1000, 10*time.Millisecond)
	if err != nil || r.Requests != 10 || r.Failed != 0 {
		t.Fatalf("%v %+v", err, r)
	}
}

func TestOrders(t *testing.T) {
	for order, want := range map[loadtest.Order][2]int{loadtest.InTurn: {100, 100}, loadtest.Uniform: {60, 140}, loadtest.Zipf: {570, 720}} {
		var mu sync.Mutex
		firstTen := 0
		check := func(context int, _ time.Time, _ []byte) error {
			mu.Lock()
			defer mu.Unlock()
			if context < 10 {
				firstTen++
			}
			return nil
		}
		url := mock(t, func(int64, http.ResponseWriter, *http.Request) {})
		if run(t, loadtest.Options{URL: url, Order: order, Connections: 1, Check: check}, 10_000, 100*time.Millisecond); firstTen < want[0] || firstTen > want[1] {
			t.Errorf("%s: %d of 1,000 requests were for the first tenth, want %v", order, firstTen, want)
		}
	}
}

func TestTheRequestAsSent(t *testing.T) {
	seen := make(chan string, 1)
	url := mock(t, func(_ int64, _ http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		seen <- strings.Join([]string{r.Method, r.RequestURI, r.Host, r.Header.Get("X-Note"), string(body)}, " ")
	})
	header := http.Header{"X-Note": {"a\r\nHost: b"}, "Host": {"flags.example"}, "Content-Length": {"1"}}
	open(t, loadtest.Options{URL: url + "/prefix/", Flag: "a/b c", Header: header, Contexts: []string{`{"é":1}`}})
	rig.Equal(t, "request", <-seen, `POST /prefix/ofrep/v1/evaluate/flags/a%2Fb%20c flags.example a  Host: b {"context":{"é":1}}`)
}

func TestProgressAndInterruption(t *testing.T) {
	ctx, stop := context.WithCancel(t.Context())
	url := mock(t, func(int64, http.ResponseWriter, *http.Request) {})
	r, err := open(t, loadtest.Options{URL: url, Progress: func(r loadtest.Result) {
		if r.Requests > 0 {
			stop()
		}
	}}).Run(ctx, 100, time.Hour)
	if err != nil || r.Requests == 0 || r.Requests >= 360_000 {
		t.Fatalf("%v %+v", err, r)
	}
}

func TestAPlotKeepsTextAsText(t *testing.T) {
	const name = `</text><script>&"`
	results := []loadtest.Result{{Rate: 1000, Latency: loadtest.Latency{P99: 10}}, {Rate: 100, Latency: loadtest.Latency{P99: 0.1}, Failed: 1}}
	var plot struct {
		Title  string `xml:"title"`
		Curves []struct {
			Points string `xml:"points,attr"`
		} `xml:"polyline"`
	}
	rig.Must(t, xml.Unmarshal(loadtest.Plot(name, loadtest.Line{Name: name, Results: results, Of: func(l loadtest.Latency) float64 { return l.P99 }}), &plot))
	rig.Equal(t, "title", plot.Title, name)
	rig.Equal(t, "corner to corner", plot.Curves[0].Points, "76.0,372.0 630.0,52.0 ")
}
