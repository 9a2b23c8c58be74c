package follow

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// A relay stands before an edge. It notes the status of each answer for the snapshot, may rewrite the bodies, and
// has an event stream on which a test pushes what a registry would.
type relay struct {
	*front
	origin *node
	events chan string

	mu       sync.Mutex
	statuses []int
	rewrite  *strings.Replacer
	delay    time.Duration
}

func newRelay(t *testing.T) *relay {
	r := &relay{origin: originOf(t, 1), events: make(chan string), rewrite: strings.NewReplacer()}
	proxy := proxyTo(t, r.origin.URL)
	r.front = newFront(t, http.HandlerFunc(func(w http.ResponseWriter, asked *http.Request) {
		if strings.HasSuffix(asked.URL.Path, "/events") {
			r.stream(w, asked)
			return
		}
		asked.Header.Set("Accept-Encoding", "identity")
		answer := httptest.NewRecorder()
		proxy.ServeHTTP(answer, asked)
		r.mu.Lock()
		r.statuses = append(r.statuses, answer.Code)
		body, delay := r.rewrite.Replace(answer.Body.String()), r.delay
		r.mu.Unlock()
		time.Sleep(delay)
		w.Header().Set("ETag", answer.Header().Get("ETag"))
		w.Header().Set("X-Flagedge-Stale", answer.Header().Get("X-Flagedge-Stale"))
		w.WriteHeader(answer.Code)
		fmt.Fprint(w, body)
	}))
	return r
}

func (r *relay) stream(w http.ResponseWriter, asked *http.Request) {
	for text := notice; ; {
		fmt.Fprint(w, text)
		w.(http.Flusher).Flush()
		select {
		case text = <-r.events:
		case <-time.After(timeUnit):
			text = ": heartbeat\n\n"
		case <-asked.Context().Done():
			return
		}
	}
}

const notice = "data: {}\n\n"

// put changes the origin's document, and gives the event with the difference.
func (r *relay) put(text string) (event string) {
	synctest.Wait()
	before := r.origin.edge.State().Frozen
	r.origin.edge.LoadFrozen(flagset.Freeze(parse(r.t, text)), false)
	return fmt.Sprintf("event: difference\ndata: %s\n", flagset.Between(before, r.origin.edge.State().Frozen).Line)
}

func (r *relay) set(change func()) {
	r.mu.Lock()
	defer r.mu.Unlock()
	change()
}

// send checks the answers that an event leads to.
func (r *relay) send(event string, statuses ...int) {
	r.t.Helper()
	synctest.Wait()
	r.set(func() { r.statuses = nil })
	r.events <- event
	r.answered(statuses...)
}

func (r *relay) answered(statuses ...int) {
	r.t.Helper()
	synctest.Wait()
	r.set(func() {
		rig.Equal(r.t, "the answers", r.statuses, statuses)
		r.statuses = nil
	})
}

func (n *node) hasUpdates(want engine.Updates) {
	n.t.Helper()
	rig.Equal(n.t, "the updates", n.follower.Status().Updates, want)
}

func withRelay(t *testing.T, test func(*testing.T, *relay, Options)) {
	rig.WithFakeClock(t, func(t *testing.T) {
		r := newRelay(t)
		test(t, r, Options{Sources: []string{r.URL}, DataDir: t.TempDir()})
	})
}

func TestPushedDifferencesNeedNoRequest(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		n := follow(t, options)
		second := r.put(numbered(2))
		r.send(second)
		n.awaitEdition(2, false)
		r.send(second)

		// One is lost, and then one is late.
		third := r.put(numbered(3))
		r.send(r.put(numbered(4)), 226)
		r.send(third, 304)
		n.awaitEdition(4, false)
		n.hasUpdates(engine.Updates{ByDocument: 1, ByDifference: 2})

		r.put(numbered(5))
		rig.Must(t, n.follower.Refresh(t.Context()))
		r.answered(226)

		// One that was sent before the upstream lost its own must not clear the stale mark.
		sixth := r.put(numbered(6))
		r.origin.edge.SetStale(true)
		r.send(notice, 226)
		r.send(sixth, 304)
		n.awaitEdition(6, true)
	})
}

func TestPushedDifferencesDoNotPutOffThePoll(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		options.Poll = 10 * timeUnit
		follow(t, options)
		r.send(r.put(numbered(2)))
		for edition := 3; edition < 15; edition++ {
			time.Sleep(timeUnit)
			r.events <- r.put(numbered(edition))
			synctest.Wait()
		}
		r.answered(304)
	})
}

func TestASpoiledDifferenceCostsOneWholeDocument(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		n := follow(t, options)
		r.send(strings.Replace(r.put(numbered(2)), `"e2"`, `"e9"`, 1), 200)
		n.awaitEdition(2, false)
		for i, spoil := range [][2]string{{`"outline":{`, `"outline":{"killSwitch":true,`}, {`{"format"`, `"format"`}} {
			r.set(func() { r.rewrite = strings.NewReplacer(spoil[0], spoil[1]) })
			r.put(numbered(3 + i))
			r.send(notice, 226, 200)
			n.awaitEdition(3+i, false)
		}
		n.hasUpdates(engine.Updates{ByDocument: 4, Mismatches: 3})
		rig.Equal(t, "failures", n.follower.Status().Upstreams[0].Failures, 0)
	})
}

func TestARestartAsksWithTheSavedCopysTagAndNeverServesThatCopy(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		follow(t, options).stop()
		r.set(func() { r.delay = timeUnit / 5 })
		for i, want := range []engine.Updates{{}, {ByDifference: 1}, {ByDifference: 1}} {
			edition := i + 1
			r.put(numbered(edition))
			n := follow(t, options)
			n.Get("/api/v1/features/edition").Expect(t, 200, fmt.Sprintf(`"e%d"`, edition))
			n.hasUpdates(want)
			rig.Equal(t, "the copy was served", strings.Contains(n.logText(), "last-known-good"), false)
			time.Sleep(timeUnit)
			n.stop()
			text, err := os.ReadFile(n.follower.journal.Copy.Path)
			rig.Must(t, err)
			rig.Equal(t, "the differences in the copy", strings.Count(string(text), `"outline"`), edition-1)
		}
	})
}

func TestAStaleUpstreamDoesNotLowerTheSavedCopysRevision(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		r.put(numbered(5))
		follow(t, options).stop()
		r.put(numbered(3))
		r.origin.edge.SetStale(true)
		n := follow(t, options)
		time.Sleep(timeUnit)
		n.awaitEdition(5, true)
	})
}

func TestEachKillOfABurstIsOnDiskWithinASecond(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		n := follow(t, options)
		for edition := 2; edition < 20; edition++ {
			r.events <- r.put(numbered(edition))
			time.Sleep(timeUnit / 10)
			content, err := n.follower.currentJournal().Copy.Read()
			rig.Must(t, err)
			rig.Contains(t, string(content.Document)+string(content.Differences), fmt.Sprintf(`"e%d"`, max(edition-5, 1)))
		}
	})
}

func TestAnUnreadableFlagCostsOnlyItselfAndKeepsItsLastVersionThroughARestart(t *testing.T) {
	const template = "{revision: %d, flags: {new: {default: true, owner: %s, killSwitch: %v}, other: {default: true, killSwitch: %v}}}"
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		r.set(func() { r.rewrite = strings.NewReplacer(`"owner":"future"`, `"future":1`) })
		r.put(fmt.Sprintf(template, 2, "today", false, false))
		follow(t, options).stop()
		r.put(fmt.Sprintf(template, 3, "future", false, false))
		for range 2 {
			n := follow(t, options)
			n.Get("/api/v1/features/new").Expect(t, 200, `"enabled":true`)
			n.Get("/api/v1/status").Expect(t, 200, `"stale":false`, `"unreadable":[{"kind":"flag","name":"new","cause":"`)
			n.hasUpdates(engine.Updates{ByDocument: 1})
			n.stop()
		}
		n := follow(t, options)
		r.put(fmt.Sprintf(template, 4, "future", false, true))
		r.send(notice, 226)
		n.Get("/api/v1/features/other").Expect(t, 200, "kill_switch")
		r.put(fmt.Sprintf(template, 5, "future", true, true))
		r.send(notice, 226, 200)
		n.Get("/api/v1/features/new").Expect(t, 200, "kill_switch")
		n.hasUpdates(engine.Updates{ByDocument: 2, ByDifference: 1})
		rig.Equal(t, "lines in the log", strings.Count(n.logText(), "parts:[flag new]"), 1)
		n.Get("/metrics").Expect(t, 200, `flagedge_unreadable_part{kind="flag",name="new"} 1`, "flagedge_unreadable_parts 1")

		// An upgrade can read what the saved copy lacks.
		n.stop()
		r.set(func() { r.rewrite = strings.NewReplacer() })
		upgraded := follow(t, options)
		rig.Equal(t, "the owner", upgraded.edge.Table().Document().Flags["new"].Owner, "future")
		upgraded.hasUpdates(engine.Updates{ByDocument: 1})
	})
}

func TestAPlainURLIsStillRefusedWhole(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		b := documentBackend(t)
		b.put(`{"flags":{"a":{},"b":{"defualt":true}}}`)
		n := follow(t, b.options)
		rig.Contains(t, n.awaitBreaker(0, "open").LastError, "defualt")
		n.Get("/readyz").Expect(t, 503)
	})
}

func TestAWholeDocumentThatLagsInRedisUndoesNoKill(t *testing.T) {
	t.Parallel()
	server := rig.StartRedis(t)
	client, err := redisconn.OpenText(server.URL())
	rig.Must(t, err)
	defer client.Close()
	var states []*flagset.Frozen
	for edition := range 4 {
		states = append(states, flagset.Freeze(parse(t, numbered(edition))))
	}
	add := func(to int, spoil *strings.Replacer) {
		d := flagset.Between(states[to-1], states[to])
		d.Line = []byte(spoil.Replace(string(d.Line)))
		next := redisconn.Snapshot{Revision: 1, ETag: states[1].Tag().ETag(), Document: states[1].JSON()}
		if to > 1 {
			next.Latest, next.Differences = d.To.ETag(), []flagset.Difference{d}
		}
		rig.Must(t, client.ReplaceSnapshot(t.Context(), func(redisconn.Snapshot) (*redisconn.Snapshot, error) { return &next, nil }))
	}
	add(1, strings.NewReplacer())
	add(2, strings.NewReplacer())
	n := serve(t, httpapi.Options{})
	rig.Must(t, n.follow(Options{Sources: []string{server.URL()}}))
	n.awaitEdition(2, false)

	add(3, strings.NewReplacer(`"e3"`, `"e9"`))
	n.awaitLog("has yet to catch up")
	n.awaitEdition(2, true)
	_, err = client.UpdateDocument(t.Context(), states[3].Tag(), states[3].JSON)
	rig.Must(t, err)
	n.awaitEdition(3, false)
}
