package bench

import (
	"cmp"
	"context"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// demote moves an upstream to the generator's core, where it runs only while that is idle.
func demote(b *testing.B, pid int) {
	for _, args := range [][]string{{"taskset", "-a", "-p", "-c", loadCore}, {"chrt", "-a", "--idle", "-p", "0"}} {
		// It fails if a thread ends meanwhile.
		rig.Eventually(b, args[0], func() bool {
			return exec.Command(rig.Need(b, args[0]), append(args[1:], strconv.Itoa(pid))...).Run() == nil
		})
	}
}

// A changingUpstream has the medium document. Its change kills a flag on even turns, and lifts that on odd ones.
type changingUpstream struct {
	source string
	change func(turn int)
}

func newChangingUpstream(b *testing.B, kind string) changingUpstream {
	size := workload.Sizes()[1]
	if kind == "file" {
		return newChangingFile(b, size)
	}
	args := []string{"--import", sizedFile(b, size)}
	var source string
	if kind == "redis" {
		redis := rig.StartRedis(b)
		demote(b, redis.PID())
		source = redis.URL()
		args = append(args, "--redis", source)
	}
	registry := rig.StartRegistry(b, rig.Database{Dir: b.TempDir()}, args...)
	registry.Sees("/readyz", "ok")
	demote(b, registry.PID())
	return changingUpstream{source: cmp.Or(source, registry.URL), change: func(turn int) { minimal(kill)(turn).send(b, registry)() }}
}

// newChangingFile writes both states ahead, since that would stall the generator.
func newChangingFile(b *testing.B, size workload.Size) changingUpstream {
	dir, elsewhere := b.TempDir(), b.TempDir()
	doc := workload.Sized(size)
	for turn := range 2 {
		doc.Flags[workload.Crowded].KillSwitch = turn == 0
		rig.Must(b, os.WriteFile(elsewhere+"/"+strconv.Itoa(turn), doc.AppendJSON(nil, nil), 0o600))
	}
	change := func(turn int) {
		rig.Must(b, os.Link(elsewhere+"/"+strconv.Itoa(turn%2), elsewhere+"/next"))
		rig.Must(b, os.Rename(elsewhere+"/next", dir+"/flags.json"))
	}
	change(1)
	return changingUpstream{source: dir + "/flags.json", change: change}
}

// twiceASecond makes changes until the function that it returns is called, and leaves the flag as it was.
func (u changingUpstream) twiceASecond(b *testing.B) (stop func() (changes int)) {
	ctx, cancel := context.WithCancel(b.Context())
	done := make(chan int, 1)
	go func() {
		turn := 0
		defer func() { done <- turn }()
		for time.Sleep(250 * time.Millisecond); ctx.Err() == nil || turn%2 == 1; turn++ {
			next := time.After(500 * time.Millisecond)
			u.change(turn)
			<-next
		}
	}()
	return func() int { cancel(); return <-done }
}

// collection matches a line of GODEBUG=gctrace=1, and the milliseconds that marking took.
var collection = regexp.MustCompile(`(?m)^gc \d+ @\S+ \S+ [\d.]+\+([\d.]+)\+`)

// BenchmarkChangeLatency holds 5,000 requests a second, each for one flag, on an edge with one core. In turns, its flags
// are at rest and change twice a second. At rest a twin of the upstream changes instead, since that disturbs the
// generator. A round is a second, so that most miss the host's pauses, and each figure is the median round's. The last case shows what the garbage collector adds.
func BenchmarkChangeLatency(b *testing.B) {
	const rate = 5000
	for _, v := range versions() {
		for _, c := range []struct{ upstream, gc string }{{"registry", "100"}, {"redis", "100"}, {"file", "100"}, {"file", "off"}} {
			b.Run(v.name+"/"+c.upstream+"/GOGC="+c.gc, func(b *testing.B) {
				upstreams := map[string]changingUpstream{"changing": newChangingUpstream(b, c.upstream), "rest": newChangingUpstream(b, c.upstream)}
				serve := v.command(b, rig.ServeArgs("--upstream", upstreams["changing"].source, "--upstream-token", rig.OwnerToken)...)
				edge := rig.StartServer(b, pinned(b, serverCore, rig.With(serve, "GODEBUG=gctrace=1", "GOGC="+c.gc)))
				edge.Sees("/api/v1/features/"+workload.Crowded, `"default"`)
				load := openLoad(b, loadtest.Options{URL: edge.URL, Flag: workload.Key(4), Contexts: workload.Contexts(workload.Users)})
				time.Sleep(settling)
				figures := map[string][]float64{}
				totals := map[string]int{}
				for range 2*rounds(b) + 1 {
					for _, state := range []string{"rest", "changing"} {
						before := edge.Output()
						stop := upstreams[state].twiceASecond(b)
						result := runLoad(b, load, rate, time.Second)
						totals[state+"-changes"] += stop()
						rig.Equal(b, "failures", result.Failed, 0)
						totals[state+"-collections"] += len(collection.FindAllString(edge.Output()[len(before):], -1))
						figures[state+"-p99-ms"] = append(figures[state+"-p99-ms"], result.Latency.P99)
						figures[state+"-p99.9-ms"] = append(figures[state+"-p99.9-ms"], result.Latency.P999)
					}
				}
				upstreams["changing"].change(0)
				edge.Sees("/api/v1/features/"+workload.Crowded, "kill_switch")
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(median(figures["changing-p99-ms"])/median(figures["rest-p99-ms"]), "x-p99")
				for unit, values := range figures {
					b.ReportMetric(median(values), unit)
				}
				if all := collection.FindAllStringSubmatch(edge.Output(), -1); all != nil {
					marking, _ := strconv.ParseFloat(all[len(all)-1][1], 64)
					b.ReportMetric(marking, "last-collection-ms")
				}
				for _, unit := range []string{"changing-changes", "changing-collections", "rest-collections"} {
					b.ReportMetric(float64(totals[unit]), unit)
				}
				b.Logf("P99 by round: at rest %v, changing %v", figures["rest-p99-ms"], figures["changing-p99-ms"])
			})
		}
	}
}
