package bench

import (
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A smallChange is one write to a registry, and a path on the edge that then shows some text.
type smallChange struct{ method, route, body, prefer, path, shows string }

// kill is lifted on odd turns.
func kill(turn int) smallChange {
	return smallChange{
		method: []string{"POST", "DELETE"}[turn%2],
		route:  "/features/" + workload.Crowded + "/kill",
		path:   "/api/v1/features/" + workload.Crowded,
		shows:  []string{"kill_switch", `"default"`}[turn%2],
	}
}

func percentage(turn int) smallChange {
	return smallChange{
		method: "PATCH",
		route:  "/features/" + workload.Key(7),
		body:   []string{`{"percentage":100}`, `{"percentage":0}`}[turn%2],
		path:   "/api/v1/features/" + workload.Key(7),
		shows:  []string{`"rollout"`, "not_in_rollout"}[turn%2],
	}
}

// newOverride goes to another place in the list each time.
func newOverride(turn int) smallChange {
	id := fmt.Sprint("user-", turn*7919%1000, "-", rand.Int())
	return smallChange{
		method: "POST",
		route:  "/features/" + workload.Crowded + "/overrides",
		body:   fmt.Sprintf(`{"level":"user","levelId":%q,"value":true}`, id),
		path:   "/api/v1/features/" + workload.Crowded + "?userId=" + id,
		shows:  "user_override",
	}
}

func newSegmentID(int) smallChange {
	id := fmt.Sprint("new-", rand.Int())
	return smallChange{
		method: "PATCH",
		route:  "/segments/" + workload.Segment,
		body:   fmt.Sprintf(`{"add":[%q]}`, id),
		path:   "/api/v1/features/" + workload.SegmentUser + "?userId=" + id,
		shows:  `"rule"`,
	}
}

// minimal asks, as the commands do, for an answer without the flag's overrides.
func minimal(change func(turn int) smallChange) func(turn int) smallChange {
	return func(turn int) smallChange {
		c := change(turn)
		c.prefer = "return=minimal"
		return c
	}
}

// send returns once the registry has begun to answer. finish reads the rest.
func (c smallChange) send(b *testing.B, registry *rig.Server) (finish func()) {
	request, err := http.NewRequest(c.method, registry.URL+rig.Admin+c.route, strings.NewReader(c.body))
	rig.Must(b, err)
	request.Header.Set("Authorization", "Bearer "+registry.Token)
	request.Header.Set("Prefer", c.prefer)
	answer, err := http.DefaultClient.Do(request) //nolint:bodyclose // finish closes it.
	rig.Must(b, err)
	if answer.StatusCode == http.StatusMethodNotAllowed {
		b.Skip("that version has no such change")
	}
	rig.Equal(b, "the class of "+answer.Status, answer.StatusCode/100, 2)
	return func() {
		_, err := io.Copy(io.Discard, answer.Body)
		rig.Must(b, errors.Join(err, answer.Body.Close()))
	}
}

func sizedFile(b *testing.B, size workload.Size) string {
	return rig.WriteFile(b, "flags.json", workload.Sized(size).AppendJSON(nil, nil))
}

// A changeScene is a registry with a document of one size, and an edge that follows it.
type changeScene struct {
	size           string
	registry, edge *rig.Server
}

func newChangeScene(b *testing.B, v version, size workload.Size, database, route string) changeScene {
	args := []string{"--import", sizedFile(b, size)}
	var upstream string
	if route == "redis" {
		upstream = rig.StartRedis(b).URL()
		args = append(args, "--redis", upstream)
	}
	registry := v.startRegistry(b, newDatabase(b, database), args...)
	if route == "http" {
		upstream = registry.URL
	}
	edge := rig.StartServer(b, v.command(b, rig.ServeArgs("--upstream", upstream, "--upstream-token", rig.OwnerToken)...))
	edge.Sees("/api/v1/features/"+workload.Crowded, `"default"`)
	return changeScene{size: size.Name, registry: registry, edge: edge}
}

// cost is a change's time to be served, and both processes' CPU until they are at rest again.
func (s changeScene) cost(b *testing.B, change smallChange) (delay, registryCPU, edgeCPU time.Duration) {
	registryCPU, edgeCPU = -cpuTime(b, s.registry.PID()), -cpuTime(b, s.edge.PID())
	start := time.Now()
	finish := change.send(b, s.registry)
	// Asking often would be charged to the edge.
	for !strings.Contains(s.edge.Get(change.path).Body, change.shows) {
		rig.Equal(b, "the change is served in time", time.Since(start) < rig.Patience, true)
		time.Sleep(time.Since(start) / 10)
	}
	delay = time.Since(start)
	finish()
	// The edge saves its copy, and the registry writes the whole document to Redis, a moment later.
	time.Sleep(100 * time.Millisecond)
	awaitRest(b, s.registry)
	awaitRest(b, s.edge)
	return delay, registryCPU + cpuTime(b, s.registry.PID()), edgeCPU + cpuTime(b, s.edge.PID())
}

// BenchmarkChangeCost makes the same small changes to documents of three sizes, in turns. The time is the median, and
// the CPU is the mean, so that it includes the garbage collector's. With AGAINST=COMMIT, that commit's binaries follow.
func BenchmarkChangeCost(b *testing.B) {
	for _, v := range versions() {
		for _, setup := range [][2]string{{"sqlite", "http"}, {"postgres", "http"}, {"sqlite", "redis"}} {
			b.Run(v.name+"/"+setup[0]+"-"+setup[1], func(b *testing.B) {
				var scenes []changeScene
				for _, size := range workload.Sizes() {
					scenes = append(scenes, newChangeScene(b, v, size, setup[0], setup[1]))
				}
				time.Sleep(settling)
				b.Run("kill", func(b *testing.B) { reportChangeCosts(b, scenes, kill) })
				b.Run("kill-minimal", func(b *testing.B) { reportChangeCosts(b, scenes, minimal(kill)) })
				b.Run("percentage", func(b *testing.B) { reportChangeCosts(b, scenes, percentage) })
				b.Run("override", func(b *testing.B) { reportChangeCosts(b, scenes, newOverride) })
				b.Run("override-minimal", func(b *testing.B) { reportChangeCosts(b, scenes, minimal(newOverride)) })
				b.Run("segment-id", func(b *testing.B) { reportChangeCosts(b, scenes, newSegmentID) })
			})
		}
	}
}

func reportChangeCosts(b *testing.B, scenes []changeScene, change func(turn int) smallChange) {
	turns := 8 * rounds(b)
	delays := make([][]time.Duration, len(scenes))
	registryCPU, edgeCPU := make([]time.Duration, len(scenes)), make([]time.Duration, len(scenes))
	for turn := range turns {
		for i, scene := range scenes {
			delay, registry, edge := scene.cost(b, change(turn))
			delays[i] = append(delays[i], delay)
			registryCPU[i] += registry / time.Duration(turns)
			edgeCPU[i] += edge / time.Duration(turns)
		}
	}
	b.ReportMetric(0, "ns/op")
	last := len(scenes) - 1
	b.ReportMetric(float64(median(delays[last]))/float64(median(delays[0])), "x-time")
	b.ReportMetric(float64(registryCPU[last])/float64(registryCPU[0]), "x-registry-cpu")
	b.ReportMetric(float64(edgeCPU[last])/float64(edgeCPU[0]), "x-edge-cpu")
	for i, scene := range scenes {
		b.ReportMetric(median(delays[i]).Seconds()*1000, scene.size+"-ms")
		b.ReportMetric(registryCPU[i].Seconds()*1000, scene.size+"-registry-cpu-ms")
		b.ReportMetric(edgeCPU[i].Seconds()*1000, scene.size+"-edge-cpu-ms")
		b.ReportMetric(peakMiB(b, scene.edge.PID()), scene.size+"-edge-peak-MiB")
	}
}

// BenchmarkLargeEdge sets today's edge against the previous release's, on the largest document. Both follow one
// registry through some kills, and then start from their saved copies in turns, with the registry gone.
func BenchmarkLargeEdge(b *testing.B) {
	registry := rig.StartRegistry(b, rig.Database{Dir: b.TempDir()}, "--import", sizedFile(b, workload.Sizes()[2]))
	folders := []string{b.TempDir(), b.TempDir()}
	start := func(i int) *rig.Server {
		args := rig.ServeArgs("--upstream", registry.URL, "--upstream-token", rig.OwnerToken, "--data-dir", folders[i])
		return rig.StartServer(b, builds[i].command(b, args...))
	}
	path := kill(0).path
	edges := []*rig.Server{start(0), start(1)}
	for turn := range 21 {
		kill(turn).send(b, registry)()
		for _, edge := range edges {
			edge.Sees(path, kill(turn).shows)
		}
	}
	peaks := []float64{peakMiB(b, edges[0].PID())}
	edges[0].Stop()
	// Today's edge makes so little garbage that it needs far more changes to reach its peak.
	for turn := 1; turn <= 600; turn++ {
		minimal(kill)(turn).send(b, registry)()
		edges[1].Sees(path, kill(turn).shows)
	}
	peaks = append(peaks, peakMiB(b, edges[1].PID()))
	edges[1].Stop()
	registry.Kill()
	var starts [2][]time.Duration
	for range rounds(b) {
		for i := range builds {
			began := time.Now()
			edge := start(i)
			edge.Sees(path, "kill_switch")
			starts[i] = append(starts[i], time.Since(began))
			edge.Kill()
		}
	}
	b.ReportMetric(0, "ns/op")
	for i, build := range builds {
		b.ReportMetric(peaks[i], build.name+"-peak-MiB")
		b.ReportMetric(median(starts[i]).Seconds()*1000, build.name+"-start-ms")
	}
	b.ReportMetric(100*peaks[1]/peaks[0], "peak-%of-released")
	b.ReportMetric(100*float64(median(starts[1]))/float64(median(starts[0])), "start-%of-released")
}
