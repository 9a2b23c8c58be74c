package bench

import (
	"fmt"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A smallChange is made on even turns and undone on odd ones. Its make gives a path on the edge, and what that then shows.
type smallChange struct {
	name string
	make func(b *testing.B, registry *rig.Server, turn int) (path, shows string)
}

var smallChanges = []smallChange{
	{name: "kill", make: func(b *testing.B, registry *rig.Server, turn int) (string, string) {
		registry.Do([]string{"POST", "DELETE"}[turn%2], rig.Admin+"/features/"+workload.Crowded+"/kill", "").Expect(b, 200)
		return "/api/v1/features/" + workload.Crowded, []string{"kill_switch", `"default"`}[turn%2]
	}},
	{name: "percentage", make: func(b *testing.B, registry *rig.Server, turn int) (string, string) {
		registry.Do("PATCH", rig.Admin+"/features/"+workload.Key(7), []string{`{"percentage":100}`, `{"percentage":0}`}[turn%2]).Expect(b, 200)
		return "/api/v1/features/" + workload.Key(7), []string{`"rollout"`, "not_in_rollout"}[turn%2]
	}},
	// The next two are never undone, and go to another place in their list each time.
	{name: "override", make: func(b *testing.B, registry *rig.Server, turn int) (string, string) {
		id := fmt.Sprint("user-", turn*7919%1000, "-new-", turn)
		reply := registry.Post(rig.Admin+"/features/"+workload.Crowded+"/overrides", fmt.Sprintf(`{"level":"user","levelId":%q,"value":true}`, id))
		rig.Equal(b, reply.Body, reply.Status/100, 2)
		return "/api/v1/features/" + workload.Crowded + "?userId=" + id, "user_override"
	}},
	{name: "segment-id", make: func(b *testing.B, registry *rig.Server, turn int) (string, string) {
		id := fmt.Sprint("new-", turn)
		reply := registry.Do("PATCH", rig.Admin+"/segments/"+workload.Segment, fmt.Sprintf(`{"add":[%q]}`, id))
		if reply.Status == 405 {
			b.Skip("that version can only replace a whole segment")
		}
		reply.Expect(b, 200)
		return "/api/v1/features/" + workload.SegmentUser + "?userId=" + id, `"rule"`
	}},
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
func (s changeScene) cost(b *testing.B, change smallChange, turn int) (delay, registryCPU, edgeCPU time.Duration) {
	registryCPU, edgeCPU = -cpuTime(b, s.registry.PID()), -cpuTime(b, s.edge.PID())
	start := time.Now()
	path, shows := change.make(b, s.registry, turn)
	// Asking often would be charged to the edge.
	for !strings.Contains(s.edge.Get(path).Body, shows) {
		rig.Equal(b, "the change is served in time", time.Since(start) < rig.Patience, true)
		time.Sleep(time.Since(start) / 10)
	}
	delay = time.Since(start)
	// The edge saves its copy, and the registry writes to Redis, a moment later.
	time.Sleep(150 * time.Millisecond)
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
				for _, change := range smallChanges {
					b.Run(change.name, func(b *testing.B) { reportChangeCosts(b, scenes, change) })
				}
			})
		}
	}
}

func reportChangeCosts(b *testing.B, scenes []changeScene, change smallChange) {
	turns := 8 * rounds(b)
	delays := make([][]time.Duration, len(scenes))
	registryCPU, edgeCPU := make([]time.Duration, len(scenes)), make([]time.Duration, len(scenes))
	for turn := range turns {
		for i, scene := range scenes {
			delay, registry, edge := scene.cost(b, change, turn)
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
	const path = "/api/v1/features/" + workload.Crowded
	edges := []*rig.Server{start(0), start(1)}
	for turn := range 21 {
		_, shows := smallChanges[0].make(b, registry, turn)
		for _, edge := range edges {
			edge.Sees(path, shows)
		}
	}
	var peaks [2]float64
	for i, edge := range edges {
		peaks[i] = peakMiB(b, edge.PID())
		edge.Stop()
	}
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
		rig.Must(b, os.RemoveAll(folders[i]))
	}
	b.ReportMetric(100*peaks[1]/peaks[0], "peak-%of-released")
	b.ReportMetric(100*float64(median(starts[1]))/float64(median(starts[0])), "start-%of-released")
}
