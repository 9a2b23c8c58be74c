package httpapi_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"runtime"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// What these requests cost in time and memory is in BenchmarkLimits.

var costlyDocument = sync.OnceValue(func() string { return string(workload.JSON(workload.Costly())) })

var pageAndOps = httpapi.Options{Access: httpapi.Access{PublicTokens: []string{"page"}, OpsTokens: []string{"ops"}}}

// stream posts, and copies the answer to w without holding it.
func (f *fixture) stream(w io.Writer, path, body string, headers ...string) (status int, err error) {
	request, err := http.NewRequest("POST", "http://"+f.address+path, strings.NewReader(body))
	if err != nil {
		return 0, err
	}
	for pair := range slices.Chunk(headers, 2) {
		request.Header.Add(pair[0], pair[1])
	}
	response, err := f.client.Do(request)
	if err != nil {
		return 0, err
	}
	defer response.Body.Close()
	_, err = io.Copy(w, response.Body)
	return response.StatusCode, err
}

// This needs the real clock, since a fake one stands still during work.
func TestCostlyRequestsAreRefused(t *testing.T) {
	f := start(t, costlyDocument(), pageAndOps)
	for _, r := range workload.CostlyRequests() {
		if strings.Contains(r.Refusal, "0.5 s") {
			f.post(r.Path, r.Body, append(r.Headers, "X-API-Key", "page")...).expect(t, 400, r.Refusal)
		}
	}
	f.post("/api/v1/explain/regex_0", fmt.Sprintf(`{"context":{"email":%q}}`, strings.Repeat("a", 70_000)), "X-API-Key", "ops").expect(t, 413, "64 KiB")
	f.post(bulkPath+"/regex_0", `{"context":{"email":"a@staff0.example"}}`, "X-API-Key", "page").expect(t, 200, `"value":true`)
}

func TestLargeRequestsAreStreamedOrRefusedByTheirSize(t *testing.T) {
	withFakeClock(t, costlyDocument(), engine.Options{}, pageAndOps, func(t *testing.T, f *fixture) {
		for _, r := range workload.CostlyRequests() {
			headers := append(r.Headers, "X-API-Key", "page")
			if r.Refusal == "" {
				status, err := f.stream(io.Discard, r.Path, r.Body, headers...)
				rig.Equal(t, r.Name, []any{status, err}, []any{200, nil})
			} else if !strings.Contains(r.Refusal, "0.5 s") {
				f.post(r.Path, r.Body, headers...).expect(t, 400, r.Refusal)
			}
		}
	})
}

// An expectedText takes only the rest of its text.
type expectedText struct{ rest string }

func (e *expectedText) Write(p []byte) (int, error) {
	if len(p) > len(e.rest) || string(p) != e.rest[:len(p)] {
		return 0, fmt.Errorf("got %.200s, want %.200s", p, e.rest)
	}
	e.rest = e.rest[len(p):]
	return len(p), nil
}

func TestManyBatchesAtOnceAllGetTheirAnswers(t *testing.T) {
	recorder, err := analytics.NewRecorder(analytics.Options{})
	must(t, err)
	// Each request starts with this sleep, which makes it long enough to need a turn.
	slowClock := func() time.Time {
		time.Sleep(2 * time.Millisecond)
		return flagtest.Now
	}
	document := string(workload.JSON(workload.Document(workload.Flags, workload.Overrides)))
	withFakeClock(t, document, engine.Options{Recorder: recorder, Now: slowClock}, httpapi.Options{}, func(t *testing.T, f *fixture) {
		var each []string
		for user := range 1000 {
			each = append(each, string(f.handle("POST", batchPath, workload.Body(user)).Body()))
		}
		body, want := workload.Batch(1000), "["+strings.Join(each, ",")+"]"
		var callers sync.WaitGroup
		for range 36 {
			callers.Go(func() {
				answer := &expectedText{rest: want}
				if status, err := f.stream(answer, batchPath, body); err != nil || answer.rest != "" {
					t.Errorf("%d with %d bytes missing: %v", status, len(answer.rest), err)
				}
			})
		}
		callers.Wait()
	})
	var counted uint64
	for _, c := range recorder.Counts() {
		counted += c.Count
	}
	rig.Equal(t, "results counted", counted, 37*1000*workload.Flags)
}

func TestWorkStopsWhenItsClientLeaves(t *testing.T) {
	if runtime.GOOS != "linux" {
		rig.Skip(t, "only Linux tells of a client that has left")
	}
	f := start(t, costlyDocument(), httpapi.Options{})
	body := fmt.Sprintf(`{"context":{"email":%q}}`, strings.Repeat("a", 1_000_000))
	conn := f.dial(fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", postHead, len(body), body))
	// To the edge this looks the same as a close, and it lets the test hear what happened.
	must(t, conn.(*net.TCPConn).CloseWrite())
	readReply(t, conn).expect(t, 400, "CLIENT_CLOSED")
}
