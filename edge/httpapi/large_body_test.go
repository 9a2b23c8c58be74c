package httpapi_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

const (
	chunkedHead = postHead + "Transfer-Encoding: chunked\r\n\r\n"
	askForPro   = `{"keys":["team:pro"],"context":{"plan":"pro"}}`
)

func sized(body string) string {
	return fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", postHead, len(body), body)
}

func inChunks(body string, size int) string {
	var text strings.Builder
	for body != "" {
		chunk := body[:min(size, len(body))]
		fmt.Fprintf(&text, "%x\r\n%s\r\n", len(chunk), chunk)
		body = body[len(chunk):]
	}
	return chunkedHead + text.String() + "0\r\n\r\n"
}

func TestBodiesOfEveryFramingOnOneConnection(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	// Blank lines within a body must not be taken for its end.
	large := strings.Repeat("\r\n\n ", 20_000) + askForPro
	requests := []string{
		sized(large),
		sized(askForPro),
		inChunks(askForPro, 1),
		inChunks(large, 5000),
		inChunks(strings.Repeat(" ", 1<<20-len(askForPro))+askForPro, 1<<20),
		strings.Replace(inChunks(askForPro, 100), "\r\n0\r\n", "\r\n0 ;name=value\r\nChecksum: 1\r\n", 1),
		sized(large),
	}
	conn := f.dial("")
	go func() { _, _ = io.WriteString(conn, strings.Join(requests, "")) }()
	answers := bufio.NewReader(conn)
	for range requests {
		readReply(t, answers).expect(t, 200, `"ruleId":"paid"`)
	}
}

func TestALargeBodyMayWaitToBeAskedFor(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	head, body, _ := strings.Cut(sized(strings.Repeat(" ", 50_000)+askForPro), "\r\n\r\n")
	conn := f.dial(head + "\r\nExpect: 100-continue\r\n\r\n")
	answers := bufio.NewReader(conn)
	readReply(t, answers).expect(t, 100)
	_, err := io.WriteString(conn, body)
	must(t, err)
	readReply(t, answers).expect(t, 200, `"ruleId":"paid"`)
}

func TestMalformedChunks(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	for _, chunks := range []string{
		"zz\r\n", "-1\r\n", "+2\r\n{}\r\n", "\r\n", "2\n{}\r\n", "2\r\n{}x\r\n", "2;a\rb\r\n", strings.Repeat("0", 5000),
		"0\r\n" + strings.Repeat("Trailer: x\r\n", 5000),
	} {
		readReply(t, f.dial(chunkedHead+chunks)).expect(t, 400, "chunks are malformed")
	}
	readReply(t, f.dial(inChunks(strings.Repeat(" ", 1<<20+1), 4096))).expect(t, 413)
}

func TestABodyThatWasNotReadIsNotTakenForARequest(t *testing.T) {
	f := start(t, sample, httpapi.Options{Access: tokens})
	const inner = "GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n"
	for _, request := range []string{sized(strings.Repeat(inner, 1000)), inChunks(inner, 100)} {
		answers, err := io.ReadAll(f.dial(request))
		must(t, err)
		rig.Contains(t, string(answers), "HTTP/1.1 401")
		rig.Equal(t, "answers", strings.Count(string(answers), "HTTP/1.1"), 1)
	}
}

func TestALargeBodyThatStallsGets408(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{Timeout: 3 * time.Second}, func(t *testing.T, f *fixture) {
		for _, sent := range []string{postHead + "Content-Length: 100000\r\n\r\n{", chunkedHead + "5\r\n{"} {
			readReply(t, f.dial(sent)).expect(t, 408, "TIMEOUT")
		}
	})
}

func liveBytes() int {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestMemoryFollowsTheBytesReceived(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{}, func(t *testing.T, f *fixture) {
		before := liveBytes()
		for range 100 {
			f.dial(postHead + "Content-Length: 1048576\r\n\r\n{")
			f.dial(chunkedHead + "100000\r\n{")
		}
		synctest.Wait()
		if held := liveBytes() - before; held > 20<<20 {
			t.Errorf("200 bodies of one byte hold %d bytes", held)
		}
	})
}

func TestBodiesThatAreArrivingShareOneBound(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{}, func(t *testing.T, f *fixture) {
		request := sized(strings.Repeat(" ", 1<<20-2) + "{}")
		var waiting []net.Conn
		for range 36 {
			waiting = append(waiting, f.dial(request[:len(request)-1]))
		}
		refused := f.dial("")
		go func() { _, _ = io.WriteString(refused, request) }()
		readReply(t, refused).expect(t, 503, "BUSY")
		f.post(batchPath, askForPro).expect(t, 200, "paid")

		_, err := io.WriteString(waiting[0], "}")
		must(t, err)
		readReply(t, waiting[0]).expect(t, 200, "dark")
		must(t, waiting[1].Close())
		synctest.Wait()
		f.dial(request[:len(request)-1])
		readReply(t, f.dial(request)).expect(t, 200, "dark")
	})
}
