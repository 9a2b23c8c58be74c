package httpapi_test

import (
	"fmt"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

func TestCacheOnEqualsCacheOff(t *testing.T) {
	cached, plain := start(t, "", httpapi.Options{}), startEdge(t, "", engine.Options{}, httpapi.Options{})
	hits := 0
	for seed := range 60 {
		g := flagtest.NewGenerator(seed)
		document := string(g.Document())
		cached.load(document)
		plain.load(document)
		// Every document meets the same contexts, so an answer that outlived its document would show.
		contexts := flagtest.NewGenerator(0)
		keys := flagtest.JSON(plain.edge.Table().Keys()[1:])
		var requests [][2]string
		for range 4 {
			context := flagtest.JSON(contexts.Context())
			body := fmt.Sprintf(`{"context":%s}`, context)
			requests = append(requests, [2]string{bulkPath, body}, [2]string{batchPath, body}, [2]string{bulkPath + "/f0", body},
				[2]string{batchPath, fmt.Sprintf(`{"keys":%s,"context":%s}`, keys, context)})
		}
		for range 200 {
			now, request := g.Time(), requests[g.IntN(len(requests))]
			cached.setTime(now)
			plain.setTime(now)
			got, want := cached.handle("POST", request[0], request[1]), plain.handle("POST", request[0], request[1])
			flagtest.Equal(t, fmt.Sprint("seed ", seed, request), string(got.Body()), string(want.Body()))
			flagtest.Equal(t, "ETag", string(got.Header.Peek("ETag")), string(want.Header.Peek("ETag")))
			if string(got.Header.Peek("X-Flagedge-Cache")) == "hit" {
				hits++
			}
		}
	}
	if hits < 500 {
		t.Errorf("only %d hits were compared", hits)
	}
}

func TestACachedAnswerDiesWithItsDocumentOrItsTime(t *testing.T) {
	const document = `
flags:
  f:
    expiresAt: 2027-01-04
    overrides: [{level: user, id: u, value: true, expiresAt: 2027-01-02}]
    rollout: {schedule: [{at: 2027-01-03, percentage: 100}]}`
	const path = "/api/v1/features?user=u"
	f := start(t, document, httpapi.Options{})
	for day, source := range []string{"user_override", "not_in_rollout", "rollout", "expired"} {
		f.setTime(flagtest.Now.AddDate(0, 0, day))
		f.get(path).expect(t, 200, `"`+source+`"`)
		f.setTime(flagtest.Now.AddDate(0, 0, day+1).Add(-time.Nanosecond))
		f.untilHit("GET", path, "").expect(t, 200, `"`+source+`"`)
	}
	f.get(path+"&requestId=1").expectHeaders(t, "X-Flagedge-Cache", "hit")
	f.load(document + "\n    killSwitch: true")
	f.get(path).expect(t, 200, "kill_switch")
}

func TestRandomAnswersAreNeverCached(t *testing.T) {
	f := start(t, `flags: {coin: {rollout: {percentage: 50, sticky: false}}, follows: {default: true, requires: [coin]}}`, httpapi.Options{})
	answers := map[string]bool{}
	for range 200 {
		answers[f.get("/api/v1/features?user=u").expectHeaders(t, "X-Flagedge-Cache", "miss").body] = true
	}
	flagtest.Equal(t, "distinct answers", len(answers), 2)
}
