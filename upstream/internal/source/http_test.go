package source

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

func init() { address.Dial = rig.Dial }

func serveInMemory(t *testing.T, handler http.HandlerFunc) (url string) {
	server, listener := &http.Server{Handler: handler}, rig.ListenInMemory(t, rig.FreeAddress(t))
	go func() { _ = server.Serve(listener) }()
	t.Cleanup(func() { _ = server.Close() })
	return "http://" + listener.Addr().String()
}

// trickle sends each part after a pause, and then hangs.
func trickle(pause time.Duration, parts int, part string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for range parts {
			select {
			case <-r.Context().Done():
				return
			case <-time.After(pause):
			}
			_, _ = io.WriteString(w, part)
			w.(http.Flusher).Flush()
		}
		<-r.Context().Done()
	}
}

func TestWhatAFetchLearns(t *testing.T) {
	url := serveInMemory(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("X-Flagedge-Environment", r.URL.Query().Get("environment"))
		if r.Header.Get("A-IM") == "flagedge-difference" {
			w.Header().Set("ETag", "next")
			w.WriteHeader(http.StatusIMUsed)
			fmt.Fprint(w, "lines")
			return
		}
		if r.Header.Get("If-None-Match") == "tag" {
			w.Header().Set("X-Flagedge-Stale", "true")
			w.WriteHeader(http.StatusNotModified)
			return
		}
		w.Header().Set("ETag", "tag")
		w.Header().Set("Content-Encoding", "gzip")
		zipped := gzip.NewWriter(w)
		fmt.Fprint(zipped, r.URL.Path, " ", r.UserAgent(), " ", r.Header.Get("Authorization"))
		_ = zipped.Close()
	})
	whole := func(data, environment string) Fetched {
		return Fetched{Whole: true, Data: []byte(data), DataTag: "tag", Tag: "tag", Environment: environment}
	}
	const snapshot = "/api/v1/snapshot flagedge Bearer token"
	for _, c := range []struct {
		path    string
		request Request
		want    Fetched
	}{
		{want: whole(snapshot, "default")},
		{path: "?environment=dev", request: Request{Tag: "old"}, want: whole(snapshot, "dev")},
		{request: Request{Tag: "old", Differences: true}, want: Fetched{Differences: []byte("lines"), Tag: "next", Environment: "default"}},
		{path: "/flags.json", want: whole("/flags.json flagedge Bearer token", "")},
		{path: "/flags.json", request: Request{Tag: "tag"}, want: Fetched{Tag: "tag", Stale: true}},
	} {
		fetched, err := openSource(t, url+c.path).Fetch(t.Context(), c.request)
		rig.Must(t, err)
		rig.Equal(t, c.path, fetched, c.want)
	}
}

func TestAnswersThatAreNoDocument(t *testing.T) {
	for response, want := range map[string]string{
		"HTTP/1.0 200 OK\r\n\r\nflags: {}":                        errNoLength.Error(),
		"HTTP/1.0 200 OK\r\n\r\n{}":                               "{}",
		"HTTP/1.0 200 OK\r\nContent-Length: 50\r\n\r\nflags: {}":  "the body was cut off: unexpected EOF",
		"HTTP/1.0 304 Not Modified\r\n\r\n":                       "answered 304 Not Modified",
		"HTTP/1.0 226 IM Used\r\n\r\n{}":                          "answered 226 IM Used",
		"HTTP/1.0 403 Forbidden\r\n\r\nthe token is token":        "answered 403 Forbidden; check the token",
		"HTTP/1.0 409 Conflict\r\nX-Flagedge-Revision: 0\r\n\r\n": ErrEmptyRegistry.Error(),
	} {
		got, _ := timedFetch(t, openSource(t, serveInMemory(t, func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := w.(http.Hijacker).Hijack()
			_, _ = io.WriteString(conn, response)
			_ = conn.Close()
		})))
		rig.Equal(t, response, got, want)
	}
}

func TestASlowFetchEnds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for _, c := range []struct {
			parts int
			cause string
			after time.Duration
		}{
			{parts: 0, cause: "the upstream is silent", after: 5 * time.Second},
			{parts: 3, cause: "the upstream is silent", after: 17 * time.Second},
			{parts: 100, cause: "deadline exceeded", after: time.Minute},
		} {
			got, wait := timedFetch(t, openSource(t, serveInMemory(t, trickle(4*time.Second, c.parts, " "))))
			rig.Contains(t, got, c.cause)
			rig.Equal(t, fmt.Sprint("the wait with ", c.parts, " parts"), wait, c.after)
		}
	})
}

func TestAStreamLastsWhileItSaysAnything(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		for part, want := range map[string]int{": heartbeat\n\n": 0, "event: x\r\ndata: {}\r\n\r\n": 20} {
			s := openSource(t, serveInMemory(t, trickle(4*time.Second, 20, part)))
			began, notices := time.Now(), 0
			err := s.Watch(t.Context(), func([]byte) { notices++ })
			rig.Contains(t, err.Error(), "the upstream is silent")
			rig.Equal(t, "notices", notices, want)
			rig.Equal(t, "its life", time.Since(began), (20*4+12)*time.Second)
		}
		plain := openSource(t, serveInMemory(t, http.NotFound)+"/flags.json")
		rig.Equal(t, "a plain URL sends no notices", errors.Is(plain.Watch(t.Context(), nil), ErrNoNotices), true)
	})
}

func TestOnlyAnEventNamedDifferenceCarriesOne(t *testing.T) {
	const stream = "data: a\n\nevent: difference\r\n: note\r\ndata: {\"b\":1}\r\n\r\ndata: c\n\nevent: other\ndata: d\n\n"
	var heard []string
	rig.Must(t, readEvents(strings.NewReader(stream), func(d []byte) { heard = append(heard, string(d)) }))
	rig.Equal(t, "the events", heard, []string{"", "{\"b\":1}\n", "", ""})
}

func TestALargeDocumentIsUnpackedIntoOneBuffer(t *testing.T) {
	const size = 20 << 20
	var packed bytes.Buffer
	zipped := gzip.NewWriter(&packed)
	_, err := zipped.Write(bytes.Repeat([]byte("0123456789"), size/10))
	rig.Must(t, errors.Join(err, zipped.Close()))
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	text, err := unpack(packed.Bytes(), func() {})
	runtime.ReadMemStats(&after)
	rig.Must(t, err)
	rig.Equal(t, "the size", len(text), size)
	rig.Equal(t, "little more is allocated", after.TotalAlloc-before.TotalAlloc < size+size/10, true)

	// The trailer is only the last member's.
	twice, err := unpack(bytes.Repeat(packed.Bytes(), 2), func() {})
	rig.Must(t, err)
	rig.Equal(t, "the size of two members", len(twice), 2*size)
	for _, length := range []int{0, 3, 12, packed.Len() - 1} {
		_, err := unpack(packed.Bytes()[:length], func() {})
		rig.Equal(t, fmt.Sprint(length, " bytes are refused"), err != nil, true)
	}
}
