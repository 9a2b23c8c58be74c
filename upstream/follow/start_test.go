package follow

import (
	"context"
	"crypto/sha256"
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// slowly sends a document in three parts, each after most of the time-out.
func slowly(document string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path != "/api/v1/snapshot" && r.URL.Path != "/flags.yaml" {
			http.NotFound(w, r)
			return
		}
		for part := range slices.Chunk([]byte(document), len(document)/3+1) {
			time.Sleep(4 * timeUnit)
			_, _ = w.Write(part)
			w.(http.Flusher).Flush()
		}
	}
}

// startsWith checks that the first document to be served is the only one, and gives how long that took.
func startsWith(t *testing.T, options Options, edition int, stale bool) time.Duration {
	t.Helper()
	started := time.Now()
	n := follow(t, options)
	defer n.stop()
	rig.Equal(t, "Start has kept the listeners waiting", time.Since(started) > timeUnit, false)
	ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
	defer cancel()
	rig.Must(t, n.edge.Wait(ctx))
	took := time.Since(started)
	time.Sleep(20 * timeUnit)
	n.awaitEdition(edition, stale)
	rig.Equal(t, "documents served", n.logs.FilterMessageSnippet("serving").Len(), 1)
	return took
}

func TestASlowUpstreamGoesAheadOfTheSavedCopy(t *testing.T) {
	for _, path := range []string{"", "/flags.yaml"} {
		rig.WithFakeClock(t, func(t *testing.T) {
			f := newFront(t, staticUpstream("", numbered(1)))
			options := Options{Sources: []string{f.URL + path}, DataDir: t.TempDir()}
			follow(t, options).stop()
			f.swap(slowly(numbered(2)))
			startsWith(t, options, 2, false)
			f.faults()["hangs"]()
			rig.Equal(t, "the wait for a silent upstream", startsWith(t, options, 2, true), timeoutUnits*timeUnit)
			f.close()
			rig.Equal(t, "the wait for one that refuses", startsWith(t, options, 2, true), 0)
		})
	}
}

func TestTheSavedCopyWaitsForTheFallbacks(t *testing.T) {
	for name, c := range map[string]struct {
		fallback, want int
		stale          bool
	}{
		"newer":    {fallback: 7, want: 7},
		"the same": {fallback: 5, want: 5},
		"older":    {fallback: 3, want: 5, stale: true},
	} {
		t.Run(name, func(t *testing.T) {
			rig.WithFakeClock(t, func(t *testing.T) {
				first, fallback := originOf(t, 5), newFront(t, slowly(numbered(c.fallback)))
				with := func() Options {
					options := Options{Sources: []string{first.URL, fallback.URL + "/flags.yaml"}, DataDir: t.TempDir()}
					follow(t, options).stop()
					return options
				}
				afterAStaleAnswer, afterAFailure := with(), with()
				first.edge.SetStale(true)
				startsWith(t, afterAStaleAnswer, c.want, c.stale)
				first.stop()
				startsWith(t, afterAFailure, c.want, c.stale)
			})
		})
	}
}

func TestSilentUpstreamsTimeOutTogether(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		fallback := newForgetful(t, versionOf(5, true))
		options.Sources = append(options.Sources, fallback.URL)
		follow(t, options).stop()
		u.faults()["hangs"]()
		fallback.faults()["hangs"]()
		rig.Equal(t, "the wait", startsWith(t, options, 5, true), timeoutUnits*timeUnit)
	})
}

func TestAChangedListOfUpstreamsKeepsTheCopyAndItsStops(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		older := newFront(t, staticUpstream("", versionOf(1, false))).URL + "/flags.yaml"
		a, b := "http://"+rig.FreeAddress(t), "http://"+rig.FreeAddress(t)
		n := follow(t, options)
		u.put(versionOf(3, false))
		n.stop()
		u.close()
		for _, options.Sources = range [][]string{
			{u.URL, older},
			{u.URL, a, older},
			{u.URL, older, a},
			{u.URL},
			{b, older, u.URL},
			{b},
		} {
			n := follow(t, options)
			n.has(3, "held")
			n.stop()
		}
	})
}

func TestAnUpstreamThatIsPutFirstAgainTakesTheLaterCopy(t *testing.T) {
	withForgetful(t, func(t *testing.T, a *forgetful, options Options) {
		follow(t, options).stop()
		a.close()
		b := newForgetful(t, versionOf(6, false))
		b.put(versionOf(6, false), liftAt(6))
		// Files are stamped by the real clock, which ticks coarsely.
		paths, _ := filepath.Glob(filepath.Join(options.DataDir, "*"))
		for _, path := range paths {
			rig.Must(t, os.Chtimes(path, time.Now(), time.Now()))
		}
		options.Sources = []string{b.URL, a.URL}
		follow(t, options).stop()
		b.close()
		options.Sources = []string{a.URL, b.URL}
		follow(t, options).has(6, "on")
	})
}

func TestAReleasedCopyOfAWholeListOpens(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		a, b := "http://"+rig.FreeAddress(t), "http://"+rig.FreeAddress(t)+"/flags.yaml"
		document := versionOf(5, true)
		const format1 = `{"format":1,"upstreams":"%x","savedAt":"1999-01-01T00:00:00Z","sha256":"%x"}` + "\n%s"
		list := []string{u.URL, b, a}
		text := fmt.Sprintf(format1, sha256.Sum256([]byte(strings.Join(list, "\n"))), sha256.Sum256([]byte(document)), document)
		rig.Replace(t, saved.For(options.DataDir, list...).Path, text)
		u.close()
		for _, options.Sources = range [][]string{{u.URL, a, b}, {u.URL}} {
			n := follow(t, options)
			n.has(5, "killed")
			rig.Equal(t, "the year of the last sync", n.follower.Status().LastSync.Year(), 1999)
			n.stop()
		}
		u.put(versionOf(3, false))
		u.listen()
		follow(t, options).has(3, "held")
	})
}

func TestAnotherEdgesCopyIsNotTakenOver(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		plain, down := newFront(t, staticUpstream("", numbered(1))), "http://"+rig.FreeAddress(t)
		follow(t, options).stop()
		follow(t, Options{Sources: []string{plain.URL + "/flags.yaml"}, DataDir: options.DataDir}).stop()
		u.close()
		plain.close()
		for _, other := range []Options{
			{Sources: []string{down}},
			{Sources: []string{down, plain.URL + "/flags.yaml"}},
			{Sources: []string{down, u.URL}, Environment: "staging"},
			{Sources: []string{u.URL + "?environment=staging"}},
		} {
			other.DataDir = options.DataDir
			n := follow(t, other)
			n.Get("/readyz").Expect(t, 503)
			rig.Equal(t, "the stops", n.edge.Stops().Records, nil)
		}
	})
}

func TestAReloadTakesTheStopsAlong(t *testing.T) {
	withForgetful(t, func(t *testing.T, _ *forgetful, options Options) {
		n := follow(t, options)
		next := newForgetful(t, versionOf(6, false))
		options.Sources = []string{next.URL}
		rig.Must(t, n.reload(options))
		n.stop()
		follow(t, options).has(6, "held")
	})
}
