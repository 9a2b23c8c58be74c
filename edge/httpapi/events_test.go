package httpapi_test

import (
	"bufio"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
)

type stream struct {
	t     testing.TB
	conn  net.Conn
	lines *bufio.Reader
}

func (f *fixture) openStream(query, headers string) stream {
	conn := f.dial("GET /api/v1/events" + query + " HTTP/1.1\r\nHost: localhost\r\n" + headers + "\r\n")
	return stream{f.t, conn, bufio.NewReader(conn)}
}

// await gives the next line that holds the text.
func (s stream) await(text string) string {
	s.t.Helper()
	for {
		line, err := s.lines.ReadString('\n')
		if err != nil {
			s.t.Fatalf("waiting for %s: %v", text, err)
		}
		if strings.Contains(line, text) {
			return line
		}
	}
}

func TestEvents(t *testing.T) {
	const timeout = 200 * time.Millisecond
	withFakeClock(t, sample, engine.Options{Now: time.Now}, httpapi.Options{Access: tokens, Timeout: timeout, Heartbeat: timeout / 4}, testEvents)
}

func testEvents(t *testing.T, f *fixture) {
	f.openStream("?token=wrong", "").await("401")
	s := f.openStream("?token=pub%2Blic", "")
	s.await("X-Accel-Buffering: no")
	s.await(`data: {"type":"refetchEvaluation","etag":"7-`)
	for range 8 {
		s.await(": heartbeat")
	}

	expiry := time.Now().Add(time.Second)
	f.load(fmt.Sprintf(`{revision: 8, flags: {f: {expiresAt: %q}}}`, expiry.Format(time.RFC3339Nano)))
	s.await(`"etag":"8-`)
	s.await(`"etag":"8-`)
	f.get("/api/v1/features/f", "X-API-Key", "old").expect(t, 200, "expired")

	left := f.openStream("", "X-API-Key: old\r\n")
	left.await("data:")
	f.get("/api/v1/status", "X-API-Key", "ops").expect(t, 200, `"eventStreams":2`)
	must(t, left.conn.Close())
	for !strings.Contains(f.get("/api/v1/status", "X-API-Key", "ops").body, `"eventStreams":1`) {
		s.await(": heartbeat")
	}

	go f.stop()
	_, err := io.ReadAll(s.lines)
	must(t, err)
}
