package httpapi_test

import (
	"fmt"
	"strings"
	"sync"
	"testing"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

const (
	outcomesPath = "/api/v1/outcomes"
	twoOutcomes  = `[{"flag":"dark","enabled":true,"total":10,"errors":1},{"flag":"dark","context":{"userId":"u"}}]`
)

func (f *fixture) expectRuns(want int) {
	f.t.Helper()
	f.expectMetrics(fmt.Sprintf(`flagedge_outcomes_total{enabled="true",flag="dark"} %d`+"\n", want))
}

func TestAListWithAnIdempotencyKeyIsCountedOnce(t *testing.T) {
	f, _ := recording(t, sample, analytics.Options{}, httpapi.Options{})
	send := func(key, body string) reply { return f.post(outcomesPath, body, "Idempotency-Key", key) }
	send("first", `[{"flag":"nope","enabled":true,"total":1}]`).expect(t, 400, "no flag")
	for range 3 {
		send("first", twoOutcomes).expect(t, 202, `{"accepted":2}`)
	}
	f.expectRuns(11)
	for _, key := range []string{"First", "", "", strings.Repeat("~", 100)} {
		send(key, twoOutcomes).expect(t, 202, `{"accepted":2}`)
	}
	for _, key := range []string{strings.Repeat("k", 101), "é", "a\tb"} {
		send(key, twoOutcomes).expect(t, 400, "Idempotency-Key")
	}
	f.load("flags: {}")
	send("first", twoOutcomes).expect(t, 202, `{"accepted":2}`)
	f.load(sample)
	f.expectRuns(55)
}

func TestCopiesThatArriveTogetherAreCountedOnce(t *testing.T) {
	f, _ := recording(t, sample, analytics.Options{}, httpapi.Options{})
	const lists = 200
	var senders sync.WaitGroup
	for range 8 {
		senders.Go(func() {
			for n := range lists {
				response := f.handle("POST", outcomesPath, twoOutcomes, "Idempotency-Key", fmt.Sprint(n))
				flagtest.Equal(t, "the answer", string(response.Body()), `{"accepted":2}`)
			}
		})
	}
	senders.Wait()
	f.expectRuns(11 * lists)
}
