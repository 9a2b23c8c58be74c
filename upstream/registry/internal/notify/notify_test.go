package notify

import (
	"cmp"
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A fixture is one hook on SQLite, with a clock that the test moves.
type fixture struct {
	t      *testing.T
	sender *Sender
	now    time.Time
	answer func(http.ResponseWriter)
	calls  []call
}

type call struct {
	header http.Header
	body   string
}

func start(t *testing.T) *fixture {
	f := &fixture{t: t, now: time.Unix(1_800_000_000, 0), answer: func(http.ResponseWriter) {}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		f.calls = append(f.calls, call{r.Header, string(body)})
		f.answer(w)
	}))
	t.Cleanup(server.Close)
	s, err := store.Open(t.Context(), "", t.TempDir())
	rig.Must(t, err)
	t.Cleanup(s.Close)
	hook, err := NewHook(server.URL + "/secret-path")
	rig.Must(t, err)
	f.sender = &Sender{Hook: hook, Secret: "key", Store: s, Now: func() time.Time { return f.now }}
	return f
}

func (f *fixture) queue(n Notice) {
	rig.Must(f.t, f.sender.Store.Write(f.t.Context(), store.Changes, func(tx *store.Tx) error { Queue(tx.Notices(), []*Hook{f.sender.Hook}, n, wire.At(f.now)); return nil }))
}

func (f *fixture) deliverAfter(pause time.Duration) error {
	f.now = f.now.Add(pause)
	return f.sender.Deliver(f.t.Context())
}

func TestANoticeIsSignedAndTriedUntilItArrives(t *testing.T) {
	f := start(t)
	f.queue(Notice{Event: "kill", Text: "off", Reason: "<!everyone>"})
	f.answer = func(w http.ResponseWriter) { w.WriteHeader(http.StatusBadGateway) }
	rig.Contains(t, fmt.Sprint(f.deliverAfter(0)), "502")
	f.answer = func(http.ResponseWriter) {}
	rig.Must(t, f.deliverAfter(0))
	rig.Equal(t, "calls before the pause is over", len(f.calls), 1)
	rig.Must(t, f.deliverAfter(time.Second))
	rig.Must(t, f.deliverAfter(time.Hour))
	rig.Equal(t, "calls", len(f.calls), 2)

	first, second := f.calls[0], f.calls[1]
	rig.Equal(t, "the delivery's id", second.header.Get("X-Flagedge-Delivery"), first.header.Get("X-Flagedge-Delivery"))
	rig.Equal(t, "signature", second.header.Get("X-Flagedge-Signature"), "sha256="+wire.Sign("key", "1800000001."+second.body))
	rig.Contains(t, second.body, `"text":"off: &lt;!everyone&gt;"`)
}

func TestEmergenciesGoFirstAndAPauseIsObeyed(t *testing.T) {
	for header, pause := range map[string]time.Duration{
		"30": 30 * time.Second, "Fri, 15 Jan 2027 08:02:00 GMT": 2 * time.Minute, "": time.Second, "soon": time.Second, "1e9": time.Hour,
	} {
		f := start(t)
		for range 5 {
			f.queue(Notice{Event: "approval-requested", Text: "asked", Reason: `"event":"kill"`})
		}
		f.answer = func(w http.ResponseWriter) {
			w.Header().Set("Retry-After", header)
			w.WriteHeader(http.StatusTooManyRequests)
		}
		rig.Contains(t, fmt.Sprint(f.deliverAfter(0)), "429")
		f.answer = func(http.ResponseWriter) {}
		emergencies := []string{"kill", "rollback", "auto-rollback"}
		for _, event := range emergencies {
			f.now = f.now.Add(time.Millisecond)
			f.queue(Notice{Event: event})
		}
		rig.Must(t, f.deliverAfter(pause-4*time.Millisecond))
		rig.Equal(t, "calls during a pause of "+header, len(f.calls), 1)
		rig.Must(t, f.deliverAfter(time.Millisecond))
		rig.Equal(t, "calls after it", len(f.calls), 9)
		for i, event := range emergencies {
			rig.Equal(t, "event", rig.Decode[struct{ Event string }](t, f.calls[1+i].body).Event, event)
		}
	}
}

func TestADigestOfManyFlagsStaysShort(t *testing.T) {
	reasons := map[string]string{}
	for n := range 500 {
		reasons[fmt.Sprintf("f%03d", n)] = "expired"
	}
	digest := StaleDigest(reasons)
	rig.Contains(t, digest.Text, "500 flags are stale:\nf000: expired\n", "f029: expired\nand 470 more")
	rig.Equal(t, "flags", len(digest.Flags), 500)
}

func TestAHookChoosesItsEventsAndEnvironments(t *testing.T) {
	for fragment, want := range map[string]string{
		"":                                  "kill stale prod:kill prod:stale",
		"#tab=2":                            "kill stale prod:kill prod:stale",
		"#environments=prod,qa":             "prod:kill prod:stale",
		"#events=changes&environments=prod": "prod:kill prod:update",
		"#events=update&events=approvals":   "update approval-given prod:update prod:approval-given",
		"#events=kills":                     `there is no event "kills"`,
		"#events=":                          `there is no event ""`,
		"#environment=prod":                 "takes only events=",
		"#environments=Prod":                "cannot be the name",
	} {
		hook, err := NewHook("http://127.0.0.1/hook" + fragment)
		if err != nil {
			rig.Contains(t, err.Error(), want)
			continue
		}
		var got []string
		for _, prefix := range []string{"", "prod:"} {
			for _, event := range []string{"kill", "update", "approval-given", "stale"} {
				if len(Wanting(func() []*Hook { return []*Hook{hook} }, event, cmp.Or(strings.TrimSuffix(prefix, ":"), "default"))) > 0 {
					got = append(got, prefix+event)
				}
			}
		}
		rig.Equal(t, fragment, strings.Join(got, " "), want)
	}
}

func TestAStopsNoticeIsSentEvenIfItIsNeverCompleted(t *testing.T) {
	f := start(t)
	write := func(work func(*store.Tx)) {
		rig.Must(t, f.sender.Store.Write(t.Context(), store.Notices, func(tx *store.Tx) error { work(tx); return nil }))
	}
	var held Held
	write(func(tx *store.Tx) {
		held = Hold(tx.Notices(), []*Hook{f.sender.Hook}, Notice{Event: "kill"}, wire.At(f.now))
	})
	rig.Must(t, f.deliverAfter(0))
	rig.Equal(t, "calls while it is held", len(f.calls), 0)
	f.answer = func(w http.ResponseWriter) { w.WriteHeader(http.StatusBadGateway) }
	rig.Contains(t, fmt.Sprint(f.deliverAfter(heldFor)), "502")
	write(func(tx *store.Tx) { held.Release(tx.Notices(), api.Audience{Users: 5}) })
	rig.Contains(t, fmt.Sprint(f.deliverAfter(time.Second)), "502")
	rig.Equal(t, "the body of the second try", f.calls[1].body, f.calls[0].body)
}
