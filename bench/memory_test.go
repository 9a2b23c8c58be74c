package bench

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// settling is how long a process rests before its memory is called idle.
const settling = 2 * time.Second

// residentMiB is 0 for a process that has ended.
func residentMiB(pid int) float64 {
	text, _ := os.ReadFile(fmt.Sprintf("/proc/%d/statm", pid))
	var size, pages int
	_, _ = fmt.Sscan(string(text), &size, &pages)
	return float64(pages*os.Getpagesize()) / (1 << 20)
}

func BenchmarkIdle(b *testing.B) {
	server := serveAsShipped(b)
	rig.Contains(b, exchange(b, server, postTo(bulkPath)(0)), staffAnswer)
	time.Sleep(settling)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(residentMiB(server.PID()), "MiB")
}

// BenchmarkStreams times a change from the file to the last of 10,000 event streams.
func BenchmarkStreams(b *testing.B) {
	const streams = 10_000
	doc := workload.Document(workload.Flags, workload.Overrides)
	path := rig.WriteFile(b, "flags.json", workload.JSON(doc))
	server := serveAsShipped(b, "--upstream", path)
	awaitRevision := func(stream *bufio.Reader, revision int64) {
		for line := ""; !strings.Contains(line, fmt.Sprintf(`"etag":"%d-`, revision)); {
			var err error
			line, err = stream.ReadString('\n')
			rig.Must(b, err)
		}
	}
	time.Sleep(settling)
	before, readers := residentMiB(server.PID()), make([]*bufio.Reader, streams)
	for i := range readers {
		conn, err := net.Dial("tcp", strings.TrimPrefix(server.URL, "http://"))
		rig.Must(b, err)
		defer conn.Close()
		rig.Must(b, conn.SetDeadline(time.Now().Add(2*time.Minute)))
		_, err = io.WriteString(conn, get("/api/v1/events"))
		rig.Must(b, err)
		readers[i] = bufio.NewReaderSize(conn, 256)
		awaitRevision(readers[i], 0)
	}
	var worst time.Duration
	for doc.Revision = 1; doc.Revision <= 10; doc.Revision++ {
		text, start := workload.JSON(doc), time.Now()
		rig.Replace(b, path, text)
		for _, stream := range readers {
			awaitRevision(stream, doc.Revision)
		}
		worst = max(worst, time.Since(start))
	}
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(worst.Seconds()*1000, "worst-ms")
	b.ReportMetric((residentMiB(server.PID())-before)*1024/streams, "KiB/stream")
}
