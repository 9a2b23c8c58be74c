package follow

import (
	"fmt"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// epoch is a registry's revision from just before the fake clock starts.
const epoch = 946_684_000_000

// versionOf has the flag "f" beside the edition, whose number is added to the epoch.
func versionOf(edition int, killed bool) string {
	const template = "{revision: %d, flags: {edition: {variants: [{name: e%d}]}, f: {default: true, killSwitch: %v}}}"
	return fmt.Sprintf(template, epoch+edition, edition, killed)
}

func liftAt(edition int64) stops.Record {
	return stops.Record{Flag: "f", Kind: stops.Kill, State: stops.Lifted, At: epoch + edition}
}

// A forgetful upstream remembers no stops, like a registry that may be restored, and has the ledger that it is given.
type forgetful struct {
	*front
	origin *node
	proxy  http.Handler
}

func newForgetful(t *testing.T, text string) *forgetful {
	u := &forgetful{origin: serve(t, httpapi.Options{})}
	u.proxy = proxyTo(t, u.origin.URL)
	u.front = newFront(t, u.proxy)
	u.put(text)
	return u
}

func (u *forgetful) put(text string, lifts ...stops.Record) {
	u.origin.edge.RecallStops(&stops.Memory{})
	u.origin.edge.LoadFrom(stops.Origin{Ledger: &stops.Ledger{Records: lifts}}, flagset.Freeze(parse(u.t, text)), false)
	synctest.Wait()
}

// intercept has a handler answer for one path.
func (u *forgetful) intercept(path string, handler http.HandlerFunc) (undo func()) {
	return u.swap(func(w http.ResponseWriter, r *http.Request) {
		if r.URL.Path == path {
			handler(w, r)
		} else {
			u.proxy.ServeHTTP(w, r)
		}
	})
}

func withForgetful(t *testing.T, test func(*testing.T, *forgetful, Options)) {
	rig.WithFakeClock(t, func(t *testing.T) {
		u := newForgetful(t, versionOf(5, true))
		test(t, u, Options{Sources: []string{u.URL}, DataDir: t.TempDir()})
	})
}

// has checks the edition, and whether "f" is "on", "killed" by the document, or "held".
func (n *node) has(edition int, state string) {
	n.t.Helper()
	answer := `"source":"kill_switch"`
	if state == "on" {
		answer = `"enabled":true`
	}
	n.Get("/api/v1/features/edition").Expect(n.t, 200, fmt.Sprintf(`"e%d"`, edition))
	n.Get("/api/v1/features/f").Expect(n.t, 200, answer)
	rig.Equal(n.t, "held", len(n.edge.Stops().Held()) > 0, state == "held")
}

func TestAStopIsHeldUntilALaterLift(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		n := follow(t, options)
		last := follow(t, Options{Sources: []string{n.URL}})
		for _, step := range []struct {
			edition int
			lifts   []stops.Record
			want    string
		}{
			{edition: 3, want: "held"},
			{edition: 8, lifts: []stops.Record{liftAt(2)}, want: "held"},
			// Only the ledger changes here.
			{edition: 8, lifts: []stops.Record{liftAt(9)}, want: "on"},
		} {
			u.put(versionOf(step.edition, false), step.lifts...)
			n.has(step.edition, step.want)
			last.has(step.edition, step.want)
		}
		for _, text := range []string{"holding a stop", "no longer held"} {
			rig.Equal(t, text, n.logs.FilterMessageSnippet(text).Len(), 1)
		}
	})
}

func TestAnOrdinaryLiftIsNeverHeld(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		n := follow(t, options)
		u.put(versionOf(6, false), liftAt(6))
		n.has(6, "on")
		rig.Equal(t, "lines about held stops", n.logs.FilterMessageSnippet("holding a stop").Len(), 0)
	})
}

func TestALedgerCountsWhateverBecomesOfItsDocument(t *testing.T) {
	for name, spoil := range map[string]func(*forgetful){
		"unchanged": func(*forgetful) {},
		"stale and older": func(u *forgetful) {
			u.origin.edge.LoadFrozen(flagset.Freeze(parse(u.t, versionOf(1, false))), true)
		},
		"refused": func(u *forgetful) {
			u.intercept("/api/v1/snapshot", func(w http.ResponseWriter, _ *http.Request) {
				w.Header().Set(stops.Header, "another")
				fmt.Fprint(w, "{")
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
				u.put(versionOf(5, false))
				n := follow(t, options)
				spoil(u)
				u.origin.edge.Kill("f", "", "")
				time.Sleep(10 * timeUnit)
				n.has(5, "held")
			})
		})
	}
}

func TestADocumentArrivesWithoutItsLedgerButLiftsNothing(t *testing.T) {
	for cause, handler := range map[string]http.HandlerFunc{
		"404 Not Found":  http.NotFound,
		"cannot be read": func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "<html>") },
		"timed out":      func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() },
	} {
		t.Run(cause, func(t *testing.T) {
			withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
				repair := u.intercept(stops.Path, handler)
				n := follow(t, options)
				n.awaitEdition(5, true)
				n.has(5, "killed")
				u.put(versionOf(6, false), liftAt(6))
				n.awaitEdition(6, true)
				n.has(6, "held")
				rig.Contains(t, n.awaitBreaker(0, "open").LastError, "stops", cause)
				repair()
				n.awaitEdition(6, false)
				synctest.Wait()
				n.has(6, "on")
			})
		})
	}
}

func TestAFallbackThatIsNotNeededStillPassesOnAnEmergencyKill(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		u.put(versionOf(5, false))
		fallback, elsewhere := newForgetful(t, versionOf(9, false)), newForgetful(t, versionOf(9, false))
		fallback.intercept("/api/v1/snapshot", func(http.ResponseWriter, *http.Request) { t.Error("a document was asked for") })
		elsewhere.origin.edge.SetEnvironment("staging")
		elsewhere.put(versionOf(9, false))
		elsewhere.origin.edge.Kill("f", "", "")
		options.Sources = append(options.Sources, fallback.URL, elsewhere.URL)
		n := follow(t, options)
		n.has(5, "on")
		fallback.origin.edge.Kill("f", "", "")
		synctest.Wait()
		n.has(5, "held")
		rig.Must(t, n.follower.Refresh(t.Context()))
		synctest.Wait()
		rig.Contains(t, n.follower.Status().Upstreams[2].LastError, `"staging"`)

		// A new edge has the kill in its first answer, even if the fallback is the slower.
		fallback.intercept(stops.Path, func(w http.ResponseWriter, r *http.Request) {
			time.Sleep(timeUnit / 10)
			fallback.proxy.ServeHTTP(w, r)
		})
		follow(t, Options{Sources: options.Sources}).has(5, "held")
		fallback.origin.edge.Release("f")
		time.Sleep(10 * timeUnit)
		n.has(5, "on")
	})
}

func TestAPushedDifferenceIsFollowedByARequestWhileAStopIsHeld(t *testing.T) {
	withRelay(t, func(t *testing.T, r *relay, options Options) {
		n := follow(t, options)
		n.edge.Kill("half", "", "")
		r.send(r.put(numbered(2)), 304)
		n.edge.Release("half")
		r.send(r.put(numbered(3)))
	})
}

func TestAStopOutlastsARestart(t *testing.T) {
	stopsFile := func(t *testing.T, dir string) string {
		paths, _ := filepath.Glob(filepath.Join(dir, "stops-*"))
		rig.Equal(t, "the number of files of stops", len(paths), 1)
		return paths[0]
	}
	for name, meanwhile := range map[string]func(*testing.T, string){
		"as it was": func(*testing.T, string) {},
		"upgraded":  func(t *testing.T, dir string) { rig.Must(t, os.Remove(stopsFile(t, dir))) },
		"damaged":   func(t *testing.T, dir string) { rig.Replace(t, stopsFile(t, dir), "nonsense\n") },
	} {
		t.Run(name, func(t *testing.T) {
			withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
				follow(t, options).stop()
				meanwhile(t, options.DataDir)
				u.put(versionOf(8, false))
				n := follow(t, options)
				n.has(8, "held")
				rig.Equal(t, "a warning", strings.Contains(n.logText(), "stops cannot be used"), name == "damaged")
				n.stop()

				// The saved copy now lacks the stop too.
				u.close()
				follow(t, options).has(8, "held")
			})
		})
	}
}

func TestAnEmergencyKillIsOnDiskOnceItIsAcknowledged(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		u.put(versionOf(5, false))
		n := follow(t, options)
		n.edge.Kill("f", "", "")
		rig.Must(t, n.follower.SaveStops())
		follow(t, options).has(5, "held")
	})
}

func TestAKillBeforeTheFirstDocumentIsKept(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		u.put(versionOf(5, false))
		u.close()
		n := follow(t, options)
		n.edge.Kill("f", "", "")
		u.listen()
		n.awaitReady()
		n.has(5, "held")
		n.stop()
		follow(t, options).has(5, "held")
	})
}

func TestEachEnvironmentHasStopsOfItsOwn(t *testing.T) {
	withForgetful(t, func(t *testing.T, u *forgetful, options Options) {
		n := follow(t, options)
		u.origin.edge.SetEnvironment("staging")
		u.put(versionOf(3, false))
		n.has(3, "on")
		n.stop()
		n = follow(t, options)
		n.has(3, "on")
		u.origin.edge.SetEnvironment("default")
		u.put(versionOf(4, false))
		n.has(4, "held")
	})
}

func TestAFileLiftsItsOwnStopsThroughARestart(t *testing.T) {
	t.Parallel()
	b := fileBackend(t)
	b.options.DataDir = t.TempDir()
	for _, step := range []struct {
		edition int
		killed  bool
		want    string
	}{
		{edition: 5, killed: true, want: "killed"},
		{edition: 6, want: "on"},
		{edition: 7, killed: true, want: "killed"},
		{edition: 4, want: "held"},
	} {
		b.put(versionOf(step.edition, step.killed))
		n := follow(t, b.options)
		n.has(step.edition, step.want)
		n.stop()
	}
}

func TestAnEmergencyKillArrivesThroughALoadBalancerInStrictRotation(t *testing.T) {
	withForgetful(t, func(t *testing.T, a *forgetful, _ Options) {
		a.put(versionOf(5, false))
		a.origin.edge.Kill("f", "", "")
		servers := []http.Handler{a.proxy, newForgetful(t, versionOf(5, false)).proxy}
		var turn atomic.Int32
		balancer := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if strings.HasSuffix(r.URL.Path, "/events") {
				a.proxy.ServeHTTP(w, r)
			} else {
				servers[(turn.Add(1)-1)%2].ServeHTTP(w, r)
			}
		}))
		follow(t, Options{Sources: []string{balancer.URL}}).has(5, "held")
	})
}
