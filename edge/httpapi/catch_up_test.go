package httpapi_test

import (
	"context"
	"errors"
	"regexp"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

const killedSample = "{revision: 8, flags: {dark: {default: true, killSwitch: true}}}"

var tagInEvent = regexp.MustCompile(`"etag":"(.*)"`)

func (s stream) nextTag() string {
	s.t.Helper()
	return tagInEvent.FindStringSubmatch(s.await("refetchEvaluation"))[1]
}

// withUpstream runs a test against an edge whose upstream answers a refresh with a document, or else with an error.
func withUpstream(t *testing.T, answer func() string, test func(*testing.T, *fixture)) {
	var served *fixture
	options := httpapi.Options{Refresh: func(context.Context) error {
		document := answer()
		if document == "" {
			return errors.New("the upstream is away")
		}
		served.load(document)
		return nil
	}}
	withFakeClock(t, sample, engine.Options{}, options, func(t *testing.T, f *fixture) {
		served = f
		test(t, f)
	})
}

func TestAnEdgeThatIsToldOfALaterDocumentFetchesIt(t *testing.T) {
	// The second is of a file that changed and kept its revision.
	for _, tag := range []string{"8-5f-0123456789abcdef", "7-5f-0123456789abcdef"} {
		withUpstream(t, func() string { return killedSample }, func(t *testing.T, f *fixture) {
			etag := f.post(bulkPath, "").header.Get("ETag")
			f.post(bulkPath+"?flagConfigEtag="+tag, "", "If-None-Match", etag).
				expect(t, 200, "kill_switch").expectHeaders(t, "X-Flagedge-Revision", "8")
		})
	}
}

func TestATagThatTellsNothingNewCostsNothing(t *testing.T) {
	withUpstream(t, func() string { t.Error("the upstream was asked"); return "" }, func(t *testing.T, f *fixture) {
		for _, tag := range []string{f.openStream("", "").nextTag(), "7-5f", "6-5f-0123456789abcdef", "", "what"} {
			f.post(bulkPath+"?flagConfigEtag="+tag, "").expect(t, 200, "dark")
		}
	})
}

func TestMadeUpTagsAskTheUpstreamTwiceASecond(t *testing.T) {
	var asked atomic.Int32
	withUpstream(t, func() string { asked.Add(1); return sample }, func(t *testing.T, f *fixture) {
		var callers sync.WaitGroup
		end := time.Now().Add(5 * time.Second)
		for range 20 {
			callers.Go(func() {
				for time.Now().Before(end) {
					rig.Equal(t, "status", f.handle("POST", bulkPath+"?flagConfigEtag=999-1-0123456789abcdef", "").StatusCode(), 200)
				}
			})
		}
		callers.Wait()
		rig.Equal(t, "refreshes in 5 s", asked.Load(), 11)
	})
}

func TestAnEdgeThatCannotCatchUpSendsTheBrowserRoundAgain(t *testing.T) {
	var asked atomic.Int32
	withUpstream(t, func() string { asked.Add(1); return "" }, func(t *testing.T, f *fixture) {
		first := f.handle("POST", bulkPath+"?flagConfigEtag=8-5f-0123456789abcdef", "")
		rig.Equal(t, "the first answer", []any{first.StatusCode(), string(first.Header.Peek("Location"))},
			[]any{307, "?flagConfigEtag=8-5f-0123456789abcdef&tries=1"})
		f.post(bulkPath+"?flagConfigEtag=8-5f-0123456789abcdef", "").expect(t, 503, "older document")
		rig.Equal(t, "refreshes", asked.Load(), 6)
		f.post(bulkPath, "").expect(t, 200, "dark")
	})
}

func TestOnlyBrowsersAreToldOfAChangeAgain(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{}, func(t *testing.T, f *fixture) {
		var readers sync.WaitGroup
		for headers, want := range map[string]int{"Origin: https://app.example\r\n": 4, "User-Agent: Mozilla/5.0\r\n": 4, "": 1} {
			s := f.openStream("", headers)
			must(t, s.conn.SetDeadline(time.Now().Add(3*time.Minute)))
			readers.Go(func() {
				var text strings.Builder
				_, _ = s.lines.WriteTo(&text)
				rig.Equal(t, "events with "+headers, strings.Count(text.String(), "refetchEvaluation"), want)
			})
		}
		readers.Wait()
	})
}
