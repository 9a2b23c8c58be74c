package bench

import (
	"bufio"
	"context"
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/follow"
)

// A fleet is edges that each have a real recorder, sink and event stream, and take 1,000 requests a
// second. To fit one core, only the 1% that are sampled are evaluated; each is counted a hundred times.
type fleet struct {
	b         *testing.B
	registry  *rig.Server
	table     *table.Table
	recorders []*analytics.Recorder
	indexes   []*analytics.Index
	// sampled has the contexts of the users whom a rate of 1% picks.
	sampled         []string
	sends, failures atomic.Int64
	// killed has the time at which an edge got a document with a kill.
	killed chan time.Time
}

// A countedSink is no EventLimiter, so it sends every event whole.
type countedSink struct {
	analytics.Sink
	fleet *fleet
}

func (s countedSink) Send(ctx context.Context, id string, lines []byte) error {
	err := s.Sink.Send(ctx, id, lines)
	s.fleet.sends.Add(1)
	if err != nil {
		s.fleet.failures.Add(1)
	}
	return err
}

type rationedSink struct {
	countedSink
	analytics.EventLimiter
}

func newFleet(b *testing.B, registry *rig.Server, edges int, rationed bool) *fleet {
	compiled, err := table.Compile(workload.Document(workload.Flags, workload.Overrides), nil)
	rig.Must(b, err)
	f := &fleet{b: b, registry: registry, table: compiled, killed: make(chan time.Time, edges)}
	f.findSampledUsers()
	for n := range edges {
		sinks, err := follow.OpenSinks(follow.Options{Analytics: []string{registry.URL}, Token: rig.OwnerToken})
		rig.Must(b, err)
		opened := sinks[0]
		var to analytics.Sink = countedSink{opened, f}
		if rationed {
			to = rationedSink{countedSink{opened, f}, opened.(analytics.EventLimiter)}
		}
		recorder, err := analytics.NewRecorder(analytics.Options{Sinks: []analytics.Sink{to}, SampleRate: 0.01})
		rig.Must(b, err)
		recorder.ReportHealth(func() analytics.Health { return analytics.Health{Edge: fmt.Sprint("edge-", n)} })
		f.recorders, f.indexes = append(f.recorders, recorder), append(f.indexes, recorder.Index(compiled))
		f.follow()
	}
	return f
}

func (f *fleet) bind(e *table.Evaluator, c *table.Context, context string) {
	c.Reset()
	rig.Must(f.b, c.AddJSON([]byte(context)))
	e.Bind(f.table, c, time.Now())
}

func (f *fleet) findSampledUsers() {
	nowhere, err := follow.OpenSinks(follow.Options{Analytics: []string{"file:/dev/null"}})
	rig.Must(f.b, err)
	probe, err := analytics.NewRecorder(analytics.Options{Sinks: nowhere, SampleRate: 0.01})
	rig.Must(f.b, err)
	defer probe.Close(f.b.Context())
	index := probe.Index(f.table)
	var e table.Evaluator
	var c table.Context
	for _, context := range workload.Contexts(workload.Users) {
		f.bind(&e, &c, context)
		probe.Sample(index, &e, nil, time.Now(), false)
		if probe.Status().Sampled > uint64(len(f.sampled)) {
			f.sampled = append(f.sampled, context)
		}
	}
}

// follow fetches the document at each notice, until it has a kill.
func (f *fleet) follow() {
	client := &http.Client{Transport: &http.Transport{}}
	f.b.Cleanup(client.CloseIdleConnections)
	get := func(path string) (*http.Response, error) {
		request, _ := http.NewRequestWithContext(f.b.Context(), "GET", f.registry.URL+path, nil)
		request.Header.Set("Authorization", "Bearer "+rig.OwnerToken)
		return client.Do(request)
	}
	stream, err := get("/api/v1/events") //nolint:bodyclose // The goroutine closes it.
	rig.Must(f.b, err)
	go func() {
		defer stream.Body.Close()
		for lines := bufio.NewScanner(stream.Body); lines.Scan(); {
			if !strings.HasPrefix(lines.Text(), "data:") {
				continue
			}
			snapshot, err := get("/api/v1/snapshot")
			if err != nil {
				return
			}
			// The first flag is the one that gets killed. A real edge unpacks the rest on a core of its own.
			head, _ := io.ReadAll(io.LimitReader(snapshot.Body, 200))
			arrived := time.Now()
			_ = snapshot.Body.Close()
			if strings.Contains(string(head), `"killSwitch":true`) {
				f.killed <- arrived
				return
			}
		}
	}()
}

// run gives each edge one sampled request every tenth of a second.
func (f *fleet) run(length time.Duration) {
	var e table.Evaluator
	var c table.Context
	var ids []table.ResultID
	lanes := make([]analytics.Lane, len(f.recorders))
	gap, start := 100*time.Millisecond/time.Duration(len(f.recorders)), time.Now()
	for n := range int(length / gap) {
		if ahead := time.Until(start.Add(time.Duration(n) * gap)); ahead > time.Millisecond {
			time.Sleep(ahead)
		}
		edge := n % len(f.recorders)
		f.bind(&e, &c, f.sampled[(n+n/len(f.recorders)*97)%len(f.sampled)])
		ids = e.EvaluateAll(ids)
		for range 100 {
			f.recorders[edge].Count(&lanes[edge], f.indexes[edge], ids, 0)
		}
		f.recorders[edge].Sample(f.indexes[edge], &e, ids, time.Now(), false)
	}
	if late := time.Since(start) - length; late > length/10 {
		f.b.Errorf("the fleet itself fell %v behind", late)
	}
}

// kill gives how long the last edge took to get it.
func (f *fleet) kill() (worst time.Duration) {
	start := time.Now()
	if reply, err := f.registry.Try("POST", rig.Admin+"/features/"+f.table.Keys()[0]+"/kill", ""); err != nil || reply.Status != 200 {
		f.b.Error(err, reply.Body)
		return 0
	}
	for range f.recorders {
		select {
		case at := <-f.killed:
			worst = max(worst, at.Sub(start))
		case <-time.After(rig.Patience):
			f.b.Error("an edge never got the kill")
			return 0
		}
	}
	return worst
}

// close flushes the recorders, and gives their counts by flag and source.
func (f *fleet) close() map[string]map[string]int64 {
	ctx, cancel := context.WithTimeout(f.b.Context(), rig.Patience)
	defer cancel()
	var closing sync.WaitGroup
	counts := map[string]map[string]int64{}
	for _, recorder := range f.recorders {
		closing.Go(func() { recorder.Close(ctx) })
		for _, c := range recorder.Counts() {
			if counts[c.Flag] == nil {
				counts[c.Flag] = map[string]int64{}
			}
			counts[c.Flag][c.Source] += int64(c.Count)
		}
	}
	closing.Wait()
	return counts
}

// BenchmarkFleet has one registry core take the analytics of 1,000 edges, or of 250 that withhold no
// events, and a kill in the middle. PostgreSQL shares the fleet's core.
func BenchmarkFleet(b *testing.B) {
	const length = 30 * time.Second
	for _, c := range []struct {
		database string
		edges    int
		rationed bool
	}{{"sqlite", 1000, true}, {"postgres", 1000, true}, {"sqlite", 250, false}} {
		b.Run(fmt.Sprintf("%s/%d-edges/rationed=%t", c.database, c.edges, c.rationed), func(b *testing.B) {
			unpin := pinSelf(b)
			defer unpin()
			db := rig.Database{Dir: b.TempDir()}
			if c.database == "postgres" {
				db = rig.NewPostgresDatabase(b)
			}
			args := slices.Concat([]string{"registry", "--listen", "127.0.0.1:0", "--owner-token", rig.OwnerToken, "--import", standardFile(b)}, db.Args())
			registry := rig.RegistryOf(rig.Start(b, pinned(b, serverCore, rig.Flagedge(b, args...))))
			f := newFleet(b, registry, c.edges, c.rationed)
			before, start := cpuTime(b, registry.PID()), time.Now()
			kill := make(chan time.Duration, 1)
			time.AfterFunc(length*2/3, func() { kill <- f.kill() })
			f.run(length)
			b.ReportMetric(0, "ns/op")
			b.ReportMetric(100*float64(cpuTime(b, registry.PID())-before)/float64(time.Since(start)), "%of-a-core")
			b.ReportMetric((<-kill).Seconds()*1000, "kill-to-last-ms")
			b.ReportMetric(residentMiB(registry.PID()), "MiB")
			b.ReportMetric(registry.Metrics()["flagedge_registry_database_bytes"]/1e6, "database-MB")
			for flag, want := range f.close() {
				usage := rig.Decode[struct{ BySource, EstimatedUsers map[string]int64 }](b, registry.Get(rig.Admin+"/features/"+flag+"/analytics").Body)
				rig.Equal(b, "the counts of "+flag, usage.BySource, want)
				if flag == workload.Key(0) {
					rig.Equal(b, "its users", usage.EstimatedUsers["on"]+usage.EstimatedUsers["off"] > workload.Users*9/10, true)
				}
			}
			b.ReportMetric(float64(f.sends.Load()), "sends")
			b.ReportMetric(float64(f.failures.Load()), "failed-sends")
		})
	}
}
