package e2e

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

var (
	callingTheEdge = []string{jsProvider, cdnWorker, pythonClient, javaClient}
	// These can serve a user's own answer with no edge. The others have only the flag's fallback.
	keepingAnswers    = []string{jsProvider, cdnWorker, goInProcess}
	notKeepingAnswers = []string{pythonClient, javaClient}
)

// scenarios hold every client to docs/clients.md. The flags are those of scenarioFlags.
var scenarios = []struct {
	name string
	// except gives the reason for each client that the scenario cannot apply to.
	except map[string]string
	play   func(s *scenario)
}{
	{name: "a kill, and then the edge stops", play: func(s *scenario) {
		edge := s.sidecar()
		s.learn("earlier", "everyone", true)
		s.learn("member-earlier", "targeted", true)
		s.kill("everyone")
		s.kill("targeted")
		edge.Kill()
		s.stays("everyone", false)
		s.always("earlier", "everyone", false)
		s.always("member-earlier", "targeted", false)
	}},
	{name: "a rollback, and then the edge stops", play: func(s *scenario) {
		edge := s.sidecar()
		for _, user := range []string{"earlier", "member", "staff", "tester"} {
			s.learn(user, "rollout", true)
		}
		s.write(http.MethodPost, "rollout", "/rollback")
		s.learn("member", "rollout", false)
		s.always("tester", "rollout", true)
		edge.Kill()
		s.stays("rollout", false)
		s.always("earlier", "rollout", false)
		s.always("staff", "rollout", false)
		s.only(keepingAnswers...).always("tester", "rollout", true)
		s.only(notKeepingAnswers...).always("tester", "rollout", false)
	}},
	{name: "a kill is lifted", play: func(s *scenario) {
		edge := s.sidecar()
		for range 2 {
			s.kill("everyone")
			s.write(http.MethodDelete, "everyone", "/kill")
			s.learn("member", "everyone", true)
		}
		edge.Kill()
		s.stays("everyone", true)
	}},
	{name: "a rollback is lifted", play: func(s *scenario) {
		s.sidecar()
		s.learn("member", "rollout", true)
		s.write(http.MethodPost, "rollout", "/rollback")
		s.learn("member", "rollout", false)
		s.registry.Do(http.MethodPatch, rig.Admin+"/features/"+s.key("rollout"), `{"percentage": 100}`).Expect(s.t, 200)
		s.learn("member", "rollout", true)
		s.always(newUser, "rollout", true)
	}},
	{name: "an outage with no stop", play: func(s *scenario) {
		edge := s.sidecar()
		s.learn("member", "everyone", true)
		s.learn("member", "targeted", true)
		edge.Kill()
		s.stays("everyone", true)
		s.always("stranger", "targeted", false)
		s.only(keepingAnswers...).always("member", "targeted", true)
		s.only(notKeepingAnswers...).always("member", "targeted", false)
		s.only(callingTheEdge...).always("member", "variants", codeDefault)
	}},
	{name: "one of two edges is cut off before a kill", play: func(s *scenario) {
		current, _ := s.startEdge()
		lagging, cutOff := s.startEdge()
		s.balance(current, lagging)
		s.learn("member", "everyone", true)
		cutOff()
		s.stays("everyone", true)
		s.always(newUser, "targeted", true)
		s.kill("everyone")
		s.stays("everyone", false)
		s.always(newUser, "targeted", true)

		current.Kill()
		s.stays("everyone", false)
		// Its fallback is false, so only the lagging edge can have given this answer.
		s.learn(newUser, "targeted", true)
	}},
	{name: "one of two edges is cut off before a lift", play: func(s *scenario) {
		current, _ := s.startEdge()
		lagging, cutOff := s.startEdge()
		s.balance(current, lagging)
		s.kill("everyone")
		lagging.Sees("/api/v1/features/"+s.key("everyone"), "kill_switch")
		cutOff()
		s.write(http.MethodDelete, "everyone", "/kill")
		s.learn("member", "everyone", true)
		s.stays("everyone", true)
		s.always(newUser, "targeted", true)
	}},
	{name: "an emergency kill on one of two edges, and its release", play: func(s *scenario) {
		told, _ := s.startEdge()
		other, _ := s.startEdge()
		s.balance(told, other)
		s.learn("member", "everyone", true)
		told.Post("/api/v1/kills/"+s.key("everyone"), "{}").Expect(s.t, 200)
		s.learn("member", "everyone", false)
		s.stays("everyone", false)
		// The other edge's revision now passes the time of the kill.
		s.kill("unchanged")
		s.stays("everyone", false)
		told.Do(http.MethodDelete, "/api/v1/kills/"+s.key("everyone"), "").Expect(s.t, 200)
		s.learn("member", "everyone", true)
		s.stays("everyone", true)
	}},
	{name: "an emergency kill on an edge that is cut off and behind", play: func(s *scenario) {
		current, _ := s.startEdge()
		lagging, cutOff := s.startEdge()
		s.balance(current, lagging)
		cutOff()
		s.write(http.MethodPost, "rollout", "/rollback")
		s.kill("unchanged")
		s.learn("member", "rollout", false)
		s.learn("member", "everyone", true)
		for _, flag := range []string{"everyone", "rollout"} {
			lagging.Post("/api/v1/kills/"+s.key(flag), "{}").Expect(s.t, 200)
			s.learn("tester", flag, false)
		}
		s.kill("targeted")
		s.stays("everyone", false)
		s.always("tester", "rollout", false)
	}},
	{name: "the edge is replaced by one with an older file", play: func(s *scenario) {
		edge := s.sidecar()
		older := rig.WriteFile(s.t, "flags.json", edge.Get("/api/v1/snapshot").Expect(s.t, 200).Body)
		s.learn("member", "targeted", true)
		s.kill("everyone")
		edge.Kill()
		s.serve("--upstream", older, "--listen", edge.Address())
		s.learn(newUser, "targeted", true)
		s.stays("everyone", false)
	}},
	{name: "a flag in a file with no revision is killed, lifted and killed", play: func(s *scenario) {
		killed := withEveryoneKilled(s.document())
		file := rig.WriteFile(s.t, "flags.yaml", s.document())
		edge := s.serve("--upstream", file)
		s.url = edge.URL
		s.learn("member", "everyone", true)
		for _, document := range []string{killed, s.document(), killed} {
			rig.Replace(s.t, file, document)
			s.learn("member", "everyone", document != killed)
		}
		edge.Kill()
		s.stays("everyone", false)
	}},
	{name: "a proxy answers 404", play: inPlaceOfTheEdge(404, "<html>404 Not Found</html>")},
	{name: "a proxy answers 403 with JSON of its own", play: inPlaceOfTheEdge(403, `{"error":"forbidden","message":"no"}`)},
	{name: "a proxy answers 200 with HTML", play: inPlaceOfTheEdge(200, "<html>Sign in</html>")},
	{name: "a proxy answers 200 with other JSON", play: inPlaceOfTheEdge(200, `{"$everyone":{"value":true},"$unchanged":{"value":false}}`)},
	{
		name:   "a proxy redirects",
		except: map[string]string{goInProcess: "it follows an upstream's redirects, and upstream/internal/address tests where its token goes"},
		play: func(s *scenario) {
			elsewhere := httptest.NewServer(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
				s.t.Errorf("%q followed a redirect", r.UserAgent())
			}))
			s.t.Cleanup(elsewhere.Close)
			throughAnOutage(s, func(edge *rig.Server) {
				s.replace(edge, http.RedirectHandler(elsewhere.URL, http.StatusTemporaryRedirect).ServeHTTP)
			})
		},
	},
	{name: "the edge's token is replaced", play: func(s *scenario) {
		throughAnOutage(s, func(edge *rig.Server) {
			edge.Kill()
			s.startEdge("--listen", edge.Address(), "--ops-token", "another-token")
		})
		for _, d := range s.drivers {
			rig.Eventually(s.t, d.name+" to report the refusal", func() bool { return hasLoggedRefusal(d, 401) })
		}
	}},
	{name: "the edge hangs", play: func(s *scenario) {
		s.timeout = 150 * time.Millisecond
		throughAnOutage(s, func(edge *rig.Server) { edge.Signal(syscall.SIGSTOP) })
	}},
	{name: "an answer never ends", play: func(s *scenario) {
		s.timeout = 150 * time.Millisecond
		throughAnOutage(s, func(edge *rig.Server) {
			s.replace(edge, func(w http.ResponseWriter, _ *http.Request) {
				for http.NewResponseController(w).Flush() == nil {
					_, _ = io.WriteString(w, " ")
					time.Sleep(50 * time.Millisecond)
				}
			})
		})
	}},
	{name: "the edge restarts while connections are idle", play: func(s *scenario) {
		edge := s.sidecar()
		s.learn("member", "targeted", true)
		for _, d := range s.drivers {
			var threads sync.WaitGroup
			for n := range 16 {
				threads.Go(func() {
					user := []string{newUser, fmt.Sprint("stranger-", n)}[n%2]
					if err := s.check(d, user, "targeted", user == newUser); err != nil {
						s.t.Error(err)
					}
				})
			}
			threads.Wait()
		}
		edge.Kill()
		s.startEdge("--listen", edge.Address())
		s.always(newUser, "targeted", true)
	}},
	{name: "2,100 other flags are checked after a kill", play: func(s *scenario) {
		const batches, each = 7, 300
		document := s.document()
		for n := range batches * each {
			document += fmt.Sprintf("  %s: {default: true}\n", s.key(fmt.Sprint(n)))
		}
		file := rig.WriteFile(s.t, "flags.yaml", document)
		edge := s.serve("--upstream", file)
		s.url = edge.URL
		s.learn("earlier", "everyone", true)
		rig.Replace(s.t, file, withEveryoneKilled(document))
		s.learn("member", "everyone", false)
		for batch := range batches {
			defaults := map[string]any{}
			for n := range each {
				defaults[s.key(fmt.Sprint(batch*each+n))] = false
			}
			for _, d := range s.drivers {
				values, err := d.evaluate(s.request(newUser, defaults))
				rig.Must(s.t, err)
				rig.Equal(s.t, "flags that are on for "+d.name, strings.Count(fmt.Sprint(values), "true"), each)
			}
		}
		edge.Kill()
		s.stays("everyone", false)
		s.always("earlier", "everyone", false)
		s.always(newUser, "0", true)
	}},
	{
		name:   "the context has values that JSON cannot hold",
		except: map[string]string{cdnWorker: "it makes its own context, from text"},
		play: func(s *scenario) {
			s.sidecar()
			s.odd = true
			s.always(newUser, "targeted", true)
			s.always(newUser, "odd", true)
			s.kill("everyone")
		},
	},
	{name: "a flag with variants is killed", play: func(s *scenario) {
		edge := s.sidecar()
		s.learn("earlier", "variants", "treatment")
		s.write(http.MethodPost, "variants", "/kill")
		s.learn("member", "variants", "control")
		edge.Kill()
		s.stays("variants", "control")
		s.always("earlier", "variants", "control")
	}},
	{name: "a flag is deleted, and one edge still has it", play: func(s *scenario) {
		current, _ := s.startEdge()
		lagging, cutOff := s.startEdge()
		s.balance(current, lagging)
		s.learn("earlier", "variants", "treatment")
		s.always("member", "never-existed", codeDefault)
		cutOff()
		s.write(http.MethodDelete, "variants", "")
		s.learn("member", "variants", codeDefault)
		s.stays("variants", codeDefault)
		current.Kill()
		lagging.Kill()
		s.always("earlier", "variants", codeDefault)
	}},
}

func withEveryoneKilled(document string) string {
	return strings.Replace(document, "everyone: {", "everyone: {killSwitch: true, ", 1)
}

// throughAnOutage wants a killed flag to stay off, and one that is on for everyone to stay on.
func throughAnOutage(s *scenario, begin func(edge *rig.Server)) {
	edge := s.sidecar()
	s.learn("member", "unchanged", true)
	s.kill("everyone")
	begin(edge)
	s.stays("everyone", false)
	s.always(newUser, "unchanged", true)
}

func inPlaceOfTheEdge(status int, body string) func(*scenario) {
	return func(s *scenario) {
		throughAnOutage(s, func(edge *rig.Server) {
			s.replace(edge, func(w http.ResponseWriter, _ *http.Request) {
				w.WriteHeader(status)
				_, _ = io.WriteString(w, strings.ReplaceAll(body, "$", s.name))
			})
		})
		// Go treats every failure of an upstream alike.
		for _, d := range s.only(callingTheEdge...).drivers {
			rig.Equal(s.t, d.name+" took the proxy's answer for a refusal", hasLoggedRefusal(d, status), false)
		}
	}
}

func TestEveryClientKeepsTheContract(t *testing.T) {
	t.Parallel()
	drivers := startDrivers(t)
	for n, row := range scenarios {
		t.Run(row.name, func(t *testing.T) {
			t.Parallel()
			row.play(&scenario{
				t:       t,
				name:    fmt.Sprintf("s%d.", n),
				drivers: slices.DeleteFunc(slices.Clone(drivers), func(d driver) bool { return row.except[d.name] != "" }),
				timeout: rig.Patience / 3,
				users:   new(atomic.Int64),
			})
		})
	}
}
