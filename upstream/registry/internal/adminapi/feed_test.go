package adminapi_test

import (
	"bufio"
	"fmt"
	"net/http"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

// whole is what an edge has that starts now.
func (f *fixture) whole() *flagset.Frozen {
	f.t.Helper()
	reply := f.must("GET //api/v1/snapshot", "")
	frozen, err := flagset.ParseFrozen([]byte(reply.Body), flagset.Reading{})
	rig.Must(f.t, err)
	rig.Equal(f.t, "the ETag", reply.Header.Get("ETag"), frozen.Tag().ETag())
	return frozen
}

func (f *fixture) since(tag flagset.Tag) rig.Reply {
	return f.send("GET //api/v1/snapshot", "", "If-None-Match", tag.ETag(), "A-IM", flagset.DifferenceFormat)
}

func TestAnyReplicaAnswersWithTheDifferencesFromARecentRevision(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		other := start(f.t, f.db, registry.Options{}, "")
		held := []*flagset.Frozen{f.whole()}
		for i, write := range [][2]string{
			{"POST /features/base/kill", ""},
			{"POST /features/base/overrides", `{"level":"user","id":"<u>","value":true}`},
			{"POST /features", `{"key":"new","metadata":{"z":"<", "a":1.50}}`},
			{"PUT /plans/free", `{"features":["new"]}`},
			{"DELETE /features/new", ""},
		} {
			[]*fixture{f, other}[i%2].must(write[0], write[1])
			held = append(held, f.whole())
		}
		latest := held[len(held)-1].Tag()
		for _, replica := range []*fixture{f, other, start(f.t, f.db, registry.Options{}, "")} {
			replica.since(latest).Expect(f.t, 304)
			for i, earlier := range held[:len(held)-1] {
				reply := replica.since(earlier.Tag()).Expect(f.t, 226)
				h := reply.Header
				rig.Equal(f.t, "the headers",
					[]string{h.Get("IM"), h.Get("ETag"), h.Get("Cache-Control"), h.Get("Content-Type"), h.Get("X-Flagedge-Revision")},
					[]string{flagset.DifferenceFormat, latest.ETag(), "no-store", "application/x-ndjson", fmt.Sprint(latest.Revision)})
				rig.Equal(f.t, "the lines", strings.Count(reply.Body, "\n"), len(held)-1-i)
				applied, err := earlier.Apply([]byte(reply.Body), nil)
				rig.Must(f.t, err)
				rig.Equal(f.t, "the document", string(applied.Document().AppendJSON(nil, nil)), f.must("GET /export", "").Body)
			}
			replica.send("GET //api/v1/snapshot", "", "If-None-Match", held[0].Tag().ETag()).Expect(f.t, 200)
		}
	})
}

func TestOldDifferencesGiveWayToTheWholeDocument(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		old := f.whole().Tag()
		f.must("POST /features/base/kill", "")
		recent := f.whole().Tag()
		f.pass(2 * day)
		f.must("DELETE /features/base/kill", "")
		rig.Must(f.t, f.registry.Tidy(f.t.Context()))
		restarted := start(f.t, f.db, registry.Options{}, "")
		restarted.since(recent).Expect(f.t, 226)
		restarted.since(old).Expect(f.t, 200)
	})
}

// events gives a function that reads the next event that is no heartbeat.
func (f *fixture) events(headers string) (next func() string) {
	conn := f.Send("GET /api/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " + f.Token + "\r\n" + headers + "\r\n")
	response, err := http.ReadResponse(bufio.NewReader(conn), nil)
	rig.Must(f.t, err)
	f.t.Cleanup(func() { conn.Close(); response.Body.Close() })
	rig.Equal(f.t, "the type", response.Header.Get("Content-Type"), "text/event-stream")
	lines := bufio.NewReader(response.Body)
	return func() (event string) {
		for {
			line, err := lines.ReadString('\n')
			rig.Must(f.t, err)
			if line == "\n" && event != "" {
				return event
			}
			if line != "\n" && line[0] != ':' {
				event += line
			}
		}
	}
}

func TestAStreamGetsShortDifferencesIfItAsksAndOtherwiseNotices(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, small)
	plain, asking := f.events(""), f.events("A-IM: "+flagset.DifferenceFormat+"\r\n")
	bothGetANotice := func(what string) {
		want := `data: {"type":"refetchEvaluation","etag":` + f.whole().Tag().ETag() + "}\n"
		rig.Equal(t, what, []string{plain(), asking()}, []string{want, want})
	}
	bothGetANotice("the first event")

	held := f.whole()
	f.must("POST /features/base/kill", "")
	rig.Contains(t, plain(), f.whole().Tag().ETag())
	line, isDifference := strings.CutPrefix(asking(), "event: difference\ndata: ")
	applied, err := held.Apply([]byte(line), nil)
	rig.Must(t, err)
	rig.Equal(t, "the kill", []any{isDifference, applied.Tag()}, []any{true, f.whole().Tag()})

	f.must("PATCH /features/base", `{"description":"`+strings.Repeat("x", 17<<10)+`"}`)
	bothGetANotice("a long difference")
}
