package bench

import (
	"bufio"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func nextEvent(b *testing.B, stream *bufio.Reader) string {
	for {
		line, err := stream.ReadString('\n')
		rig.Must(b, err)
		if data, isEvent := strings.CutPrefix(line, "data: "); isEvent {
			return data
		}
	}
}

// BenchmarkFollowers times a kill from its request to the last of 10,000 followers of a registry that has one core.
// Each follower is an event stream that asks for differences, as an edge's does. All must get the same line, which is
// applied once to the medium document.
func BenchmarkFollowers(b *testing.B) {
	const followers = 10_000
	defer pinSelf(b)()
	command := version{command: rig.Flagedge}.registry(b, rig.Database{Dir: b.TempDir()}, "--listen", "127.0.0.1:0", "--import", sizedFile(b, workload.Sizes()[1]))
	registry := rig.RegistryOf(rig.Start(b, pinned(b, serverCore, command)))
	document, err := flagset.ParseFrozen([]byte(registry.Get("/api/v1/snapshot").Expect(b, 200).Body), flagset.Reading{})
	rig.Must(b, err)
	token := registry.As("edges", "edge", "").Token
	before, streams := residentMiB(registry.PID()), make([]*bufio.Reader, followers)
	for i := range streams {
		conn, err := net.Dial("tcp", registry.Address())
		rig.Must(b, err)
		defer conn.Close()
		rig.Must(b, conn.SetDeadline(time.Now().Add(5*time.Minute)))
		_, err = io.WriteString(conn, "GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\nA-IM: "+flagset.DifferenceFormat+"\r\nAuthorization: Bearer "+token+"\r\n\r\n")
		rig.Must(b, err)
		streams[i] = bufio.NewReaderSize(conn, 1024)
		nextEvent(b, streams[i])
	}
	var delays []time.Duration
	for turn := range 4 * rounds(b) {
		time.Sleep(time.Second / 2)
		start := time.Now()
		kill(turn).send(b, registry)()
		line := nextEvent(b, streams[0])
		for _, stream := range streams[1:] {
			rig.Equal(b, "the difference", nextEvent(b, stream), line)
		}
		delays = append(delays, time.Since(start))
		document, err = document.Apply([]byte(line), nil)
		rig.Must(b, err)
		rig.Equal(b, "killed", document.Document().Flags[workload.Crowded].KillSwitch, turn%2 == 0)
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(followers, "followers")
	b.ReportMetric(median(delays).Seconds()*1000, "p50-ms")
	b.ReportMetric(slices.Max(delays).Seconds()*1000, "worst-ms")
	b.ReportMetric((residentMiB(registry.PID())-before)*1024/followers, "KiB/follower")
}
