package bench

import (
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"

	"go.yaml.in/yaml/v3"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/publish"
)

// A feed starts an upstream. Its prepare encodes a document ahead, and returns the act of changing.
type feed func(b *testing.B, first *flagset.Document) (args []string, prepare func(*flagset.Document) (change func()))

func fileFeed(name string, encode func(*testing.B, *flagset.Document) []byte) feed {
	return func(b *testing.B, first *flagset.Document) ([]string, func(*flagset.Document) func()) {
		path := rig.WriteFile(b, name, encode(b, first))
		return []string{"--upstream", path}, func(doc *flagset.Document) func() {
			text := encode(b, doc)
			return func() { rig.Replace(b, path, text) }
		}
	}
}

var jsonFeed = fileFeed("flags.json", func(_ *testing.B, doc *flagset.Document) []byte { return workload.JSON(doc) })

var feeds = []struct {
	name string
	feed feed
}{
	{"json-file", jsonFeed},
	{"yaml-file", fileFeed("flags.yaml", func(b *testing.B, doc *flagset.Document) []byte {
		text, err := yaml.Marshal(rig.Decode[map[string]any](b, string(workload.JSON(doc))))
		rig.Must(b, err)
		return text
	})},
	{"file-then-edge", func(b *testing.B, first *flagset.Document) ([]string, func(*flagset.Document) func()) {
		args, prepare := jsonFeed(b, first)
		return []string{"--upstream", rig.Serve(b, args...).URL}, prepare
	}},
	{"document-polled-each-100ms", func(b *testing.B, first *flagset.Document) ([]string, func(*flagset.Document) func()) {
		args, prepare := jsonFeed(b, first)
		server := httptest.NewServer(http.FileServerFS(os.DirFS(filepath.Dir(args[1]))))
		b.Cleanup(server.Close)
		return []string{"--upstream", server.URL + "/flags.json", "--poll", "100ms"}, prepare
	}},
	{"redis", func(b *testing.B, first *flagset.Document) ([]string, func(*flagset.Document) func()) {
		address := rig.StartRedis(b).URL()
		prepare := func(doc *flagset.Document) func() {
			return func() { _, err := publish.ToRedis(b.Context(), address, "", doc); rig.Must(b, err) }
		}
		prepare(first)()
		return []string{"--upstream", address}, prepare
	}},
}

// BenchmarkChange times a kill switch from being set, or lifted, to being served by the built binary.
func BenchmarkChange(b *testing.B) {
	for _, size := range []struct{ flags, overrides, changes int }{{workload.Flags, workload.Overrides, 100}, {1000, 480, 6}} {
		for _, f := range feeds {
			b.Run(strconv.Itoa(size.flags)+"-flags/"+f.name, func(b *testing.B) {
				doc := workload.Document(size.flags, size.overrides)
				args, prepare := f.feed(b, doc)
				server := rig.Serve(b, args...)
				server.Sees("/readyz", "ok")
				reportDelays(b, size.changes, func(kill bool) func() {
					doc.Flags[workload.Key(0)].KillSwitch = kill
					return prepare(doc)
				}, server)
			})
		}
	}
}

func reportDelays(b *testing.B, changes int, prepare func(kill bool) (change func()), edges ...*rig.Server) {
	var delays []time.Duration
	for i := range changes {
		change := prepare(i%2 == 0)
		start := time.Now()
		change()
		for _, edge := range edges {
			edge.Sees("/api/v1/features/"+workload.Key(0), []string{"kill_switch", `"default"`}[i%2])
		}
		delays = append(delays, time.Since(start))
	}
	slices.Sort(delays)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(delays[len(delays)/2].Seconds()*1000, "p50-ms")
	b.ReportMetric(delays[len(delays)*99/100].Seconds()*1000, "p99-ms")
}
