package bench

import (
	"context"
	"fmt"
	"maps"
	"os/exec"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/open-feature/go-sdk-contrib/providers/ofrep"
	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// These benchmarks time what a service pays for one of its requests, which checks ten flags for a new user.

var tenKeys = func() (keys []string) {
	for n := range 10 {
		keys = append(keys, workload.Key(n))
	}
	return keys
}()

// A caller plays requests for a moment, and gives how long they took, in milliseconds.
type caller struct {
	name string
	play func() []float64
}

// raceCallers reports each caller's times in its median round, and its rate as a multiple of the first one's.
func raceCallers(b *testing.B, callers ...caller) {
	figures := map[string][]float64{}
	for range rounds(b) {
		var firstMean float64
		for i, c := range callers {
			times := slices.Sorted(slices.Values(c.play()))
			var mean float64
			for _, t := range times {
				mean += t / float64(len(times))
			}
			note := func(unit string, value float64) { figures[c.name+unit] = append(figures[c.name+unit], value) }
			note("-p50-µs", 1000*median(times))
			if len(times) > 1 {
				note("-p98-µs", 1000*times[len(times)*98/100])
				note("-p99-µs", 1000*times[len(times)*99/100])
			}
			if i == 0 {
				firstMean = mean
			} else {
				note("-x-"+callers[0].name, firstMean/mean)
			}
		}
	}
	b.ReportMetric(0, "ns/op")
	for _, unit := range slices.Sorted(maps.Keys(figures)) {
		b.ReportMetric(median(figures[unit]), unit)
	}
}

func contextsFile(b *testing.B) string {
	return rig.WriteFile(b, "contexts.jsonl", strings.Join(workload.Contexts(workload.Users), "\n"))
}

// process is a caller that takes the keys after its arguments, and prints its times as JSON.
func process(b *testing.B, name, program string, args ...string) caller {
	return caller{name: name, play: func() []float64 {
		return rig.Decode[[]float64](b, rig.Succeed(b, exec.Command(program, slices.Concat(args, tenKeys)...)))
	}}
}

func BenchmarkCallerNode(b *testing.B) {
	rig.NPMTool(b, "tsc")
	script, contexts := rig.Root("bench", "testdata", "caller.js"), contextsFile(b)
	server := serveAsShipped(b)
	body := fmt.Sprintf(`{"keys":%s,"context":%s}`, marshal(tenKeys), workload.Context(1))
	answer := server.Post(versionsPath, body).Expect(b, 200)
	floor := exec.Command(rig.Build(b, "bench/internal/floor"), "-body", answer.Body)
	callers := []caller{
		process(b, "stock", "node", script, "stock", server.URL, contexts),
		process(b, "flagedge", "node", script, "flagedge", server.URL, contexts),
		process(b, "floor", "node", script, "flagedge", rig.StartServer(b, pinned(b, serverCore, floor)).URL, contexts),
	}
	if exec.Command("node", "-e", `require.resolve("@openfeature/flagd-provider")`).Run() == nil {
		flags := marshal(object{"flags": eachFlag(workload.Document(workload.Flags, workload.Overrides), forFlagd)})
		callers = append(callers, process(b, "flagd", "node", script, "flagd", rig.WriteFile(b, "flags.json", flags), contexts))
	} else {
		b.Log("@openfeature/flagd-provider is not on NODE_PATH, so it is left out")
	}
	raceCallers(b, callers...)
}

func attributesOf(u *workload.User) map[string]any {
	return map[string]any{
		"targetingKey": u.TargetingKey, "tenantId": u.TenantID, "plan": u.Plan, "seats": float64(u.Seats),
		"country": u.Country, "appVersion": u.AppVersion, "email": u.Email,
	}
}

var allUsers = sync.OnceValue(func() (users []workload.User) {
	for n := range workload.Users {
		users = append(users, workload.NewUser(n))
	}
	return users
})

// inGoroutines gives one time: the whole, shared out over the requests. Each request builds its context.
func inGoroutines(name string, goroutines int, request func(*workload.User)) caller {
	users := allUsers()
	pass := func() time.Duration {
		started := time.Now()
		var running sync.WaitGroup
		for range goroutines {
			running.Go(func() {
				for n := range users {
					request(&users[n])
				}
			})
		}
		running.Wait()
		return time.Since(started)
	}
	return caller{name: name, play: func() []float64 {
		// Like every caller, it warms up first.
		pass()
		return []float64{1000 * pass().Seconds() / float64(goroutines*len(users))}
	}}
}

type nullSink struct{}

func (nullSink) Name() string                               { return "null" }
func (nullSink) EventsOnly() bool                           { return false }
func (nullSink) Send(context.Context, string, []byte) error { return nil }
func (nullSink) Close()                                     {}

// inProcess has counts and 1% sampling on.
func inProcess(b *testing.B) *edge.Edge {
	recorder, err := analytics.NewRecorder(analytics.Options{SampleRate: 0.01, Sinks: []analytics.Sink{nullSink{}}})
	rig.Must(b, err)
	b.Cleanup(func() { recorder.Close(b.Context()) })
	e, err := engine.New(engine.Options{Recorder: recorder})
	rig.Must(b, err)
	b.Cleanup(e.Close)
	rig.Must(b, e.Load(workload.Document(workload.Flags, workload.Overrides)))
	flags := (*edge.Edge)(e)
	rig.Equal(b, "staff have the flag", flags.For(attributesOf(&allUsers()[0])).Enabled(workload.Key(4)), true)
	return flags
}

func BenchmarkCallerGo(b *testing.B) {
	flags := inProcess(b)
	byEnabled := func(u *workload.User) {
		context := attributesOf(u)
		for _, key := range tenKeys {
			flags.Enabled(key, context)
		}
	}
	bySubject := func(u *workload.User) {
		subject := flags.For(attributesOf(u))
		for _, key := range tenKeys {
			subject.Enabled(key)
		}
	}
	b.Run("in-process", func(b *testing.B) {
		callers := []caller{
			inGoroutines("For", 1, bySubject), inGoroutines("For-in-two", 2, bySubject),
			inGoroutines("Enabled", 1, byEnabled), inGoroutines("Enabled-in-two", 2, byEnabled),
		}
		if path, err := exec.LookPath("ld-evaluator"); err == nil {
			theirs := marshal(eachFlag(workload.Document(workload.Flags, workload.Overrides), forLaunchDarkly))
			callers = append(callers, process(b, "launchdarkly", path, rig.WriteFile(b, "flags.json", theirs), contextsFile(b)))
		} else {
			b.Log("ld-evaluator is not on PATH, so it is left out")
		}
		raceCallers(b, callers...)
	})
	b.Run("stock", func(b *testing.B) { raceCallers(b, stockGoCaller(b)) })
}

func stockGoCaller(b *testing.B) caller {
	rig.Must(b, openfeature.SetNamedProviderAndWait(b.Name(), ofrep.NewProvider(serveAsShipped(b).URL)))
	b.Cleanup(openfeature.Shutdown)
	client := openfeature.NewClient(b.Name())
	return caller{name: "stock", play: func() (times []float64) {
		for _, user := range allUsers()[:1000] {
			started := time.Now()
			context := openfeature.NewEvaluationContext(user.TargetingKey, attributesOf(&user))
			for _, key := range tenKeys {
				_, err := client.ObjectValue(b.Context(), key, nil, context)
				rig.Must(b, err)
			}
			times = append(times, 1000*time.Since(started).Seconds())
		}
		return times
	}}
}
