package httpapi_test

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestRefusals(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	contexts := func(n int) string { return `"contexts":[` + strings.Repeat("{},", n-1) + "{}]" }
	var keys []string
	for i := range 201 {
		keys = append(keys, fmt.Sprint("k", i))
	}
	for _, c := range []struct {
		method, path, body string
		status             int
		want               string
	}{
		{"GET", "/nowhere", "", 404, `"error":"NOT_FOUND"`},
		{"GET", "/api/v1/features/nope", "", 404, `"error":"FLAG_NOT_FOUND"`},
		{"GET", "/api/v1/features/%2e%2e%2f%2e%2e%2f%2e%2e%2fhealthz", "", 404, `"error":"FLAG_NOT_FOUND"`},
		{"POST", "/api/v1/explain/nope", "", 404, `"error":"FLAG_NOT_FOUND"`},
		{"POST", bulkPath + "/n%22o%FF", "{}", 404, "{\"key\":\"n\\\"o\uFFFD\",\"errorCode\":\"FLAG_NOT_FOUND\""},
		{"GET", bulkPath, "", 405, "takes POST"},
		{"POST", bulkPath, `{"context":`, 400, `{"errorCode":"PARSE_ERROR"`},
		{"POST", bulkPath + "/dark", `{"context":[]}`, 400, `{"key":"dark","errorCode":"INVALID_CONTEXT"`},
		{"POST", batchPath, `{"context":{"a":NaN}}`, 400, "not valid JSON: expected a value but found 'N', at byte 16"},
		{"POST", batchPath, "{\"context\":{\"a\":\"\xff\"}}", 400, "not valid UTF-8"},
		{"POST", batchPath, `[]`, 400, "must be a JSON object"},
		{"POST", batchPath, `{"contxt":{}}`, 400, `unknown field \"contxt\"`},
		{"POST", batchPath, `{"keys":"dark"}`, 400, "keys must be a list"},
		{"POST", batchPath, `{"keys":["a",1]}`, 400, "keys[1] must be text"},
		{"POST", batchPath, `{"context":{},"contexts":[]}`, 400, "not both"},
		{"POST", batchPath, `{"contexts":[{},7]}`, 400, "contexts[1] must be a JSON object"},
		{"POST", batchPath, strings.Repeat("[", 1<<20), 400, "deeper than the limit of 32"},
		{"POST", batchPath, "{" + contexts(1000) + "}", 200, "dark"},
		{"POST", batchPath, "{" + contexts(1001) + "}", 400, "limit of 1,000"},
		{"POST", batchPath, fmt.Sprintf(`{"keys":%s,%s}`, flagtest.JSON(keys), contexts(1000)), 400, "limit of 200,000 results"},
		{"POST", batchPath, strings.Repeat(" ", 1<<20-2) + "{}", 200, "dark"},
		{"POST", batchPath, strings.Repeat(" ", 1<<20+1), 413, "limit of 1 MiB"},
		{"POST", bulkPath + "/dark", strings.Repeat(" ", 20<<20), 413, `{"key":"dark","errorCode":"GENERAL"`},
	} {
		f.do(c.method, c.path, c.body).expect(t, c.status, c.want)
	}
	f.get("/api/v1/features", "Cookie", strings.Repeat("x", 30<<10)).expect(t, 200)
	f.get("/api/v1/features", "Cookie", strings.Repeat("x", 33<<10)).expect(t, 431, "limit of 32 KiB")
}

func (f *fixture) dial(send string) net.Conn {
	f.t.Helper()
	conn, err := f.connect()
	must(f.t, err)
	f.t.Cleanup(func() { _ = conn.Close() })
	must(f.t, conn.SetDeadline(time.Now().Add(rig.Patience)))
	if send != "" {
		_, err = io.WriteString(conn, send)
		must(f.t, err)
	}
	return conn
}

func readReply(t *testing.T, conn io.Reader) reply {
	t.Helper()
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	must(t, err)
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	must(t, err)
	return reply{response.StatusCode, response.Header, string(body)}
}

const postHead = "POST " + batchPath + " HTTP/1.1\r\nHost: localhost\r\n"

func TestBrokenClients(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	readReply(t, f.dial("what is this\r\n\r\n")).expect(t, 400, "MALFORMED_HTTP")
	readReply(t, f.dial(postHead+"Content-Length: 9999999999\r\n\r\n")).expect(t, 413)
	readReply(t, f.dial(postHead+"Transfer-Encoding: chunked\r\n\r\n200000\r\n")).expect(t, 413)
}

func TestARequestThatStallsGets408(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{Timeout: 3 * time.Second}, func(t *testing.T, f *fixture) {
		const head = postHead + "Content-Length: 2\r\n"
		for _, c := range []struct {
			sent string
			// first is the status of an answer that comes before the stall.
			first int
		}{
			{sent: postHead},
			{sent: head + "\r\n{"},
			{sent: head + "Expect: 100-continue\r\n\r\n", first: 100},
			{sent: head + "\r\n{}" + head, first: 200},
		} {
			conn, started := f.dial(c.sent), time.Now()
			answers := bufio.NewReader(conn)
			if c.first != 0 {
				readReply(t, answers).expect(t, c.first)
			}
			readReply(t, answers).expect(t, 408, "TIMEOUT")
			rig.Equal(t, "seconds waited", time.Since(started).Round(time.Second), 3*time.Second)
		}
	})
}

func TestAPanicCostsOneRequest(t *testing.T) {
	var broken atomic.Bool
	f := startEdge(t, sample, engine.Options{Now: func() time.Time {
		if broken.Swap(false) {
			panic("a secret of the process")
		}
		return flagtest.Now
	}}, httpapi.Options{})
	broken.Store(true)
	if r := f.get("/api/v1/features").expect(t, 500, "INTERNAL"); strings.Contains(r.body, "secret") {
		t.Error(r.body)
	}
	f.get("/api/v1/features").expect(t, 200, "dark")
}

func TestShutdownDrainsAndFinishesARequestUnderWay(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{Drain: time.Second}, func(t *testing.T, f *fixture) {
		conn := f.dial(postHead + "Expect: 100-continue\r\nContent-Length: 2\r\n\r\n")
		readReply(t, conn).expect(t, 100)
		go f.stop()
		time.Sleep(time.Second - 1)
		f.get("/readyz").expect(t, 503, "DRAINING")
		f.get("/api/v1/features").expect(t, 200, "dark")

		time.Sleep(time.Second)
		_, err := f.connect()
		rig.Equal(t, "a connection after the drain", err, net.ErrClosed)
		_, err = io.WriteString(conn, "{}")
		must(t, err)
		readReply(t, conn).expect(t, 200, "dark")
	})
}

// FuzzRequest wants every answer to be valid JSON, and none to come from a panic.
func FuzzRequest(f *testing.F) {
	server := start(f, string(flagtest.NewGenerator(3).Document()), httpapi.Options{})
	key := server.edge.Table().Keys()[0]
	paths := []string{bulkPath, bulkPath + "/" + key, batchPath, "/api/v1/explain/" + key, bulkPath + "/", "/api/v1/features?", "/api/v1/features/"}
	for i := range paths {
		context := flagtest.JSON(flagtest.NewGenerator(i).Context())
		f.Add(uint8(i), "", fmt.Sprintf(`{"context":%s}`, context))
		f.Add(uint8(i), "?user=%ff&x=1&x=2", fmt.Sprintf(`{"keys":["\u0000","f1"],"contexts":[%s]}`, context))
	}
	f.Fuzz(func(t *testing.T, route uint8, suffix, body string) {
		method, path := "POST", paths[int(route)%len(paths)]
		if strings.HasPrefix(path, "/api/v1/features") && path != batchPath {
			method = "GET"
		}
		response := server.handle(method, path+suffix, body)
		if response.StatusCode() >= 500 || !json.Valid(response.Body()) {
			t.Fatalf("%d %s", response.StatusCode(), response.Body())
		}
	})
}
