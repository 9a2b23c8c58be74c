package usage

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var now = time.Date(2027, 1, 1, 12, 0, 0, 0, time.UTC)

func inTransaction(t *testing.T, test func(*testing.T, *store.Tx)) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s, err := store.Open(t.Context(), db.URL, db.Dir)
		rig.Must(t, err)
		defer s.Close()
		rig.Must(t, s.Write(t.Context(), store.Analytics, func(tx *store.Tx) error { test(t, tx); return nil }))
	})
}

func take(t *testing.T, tx *store.Tx, id string, lines ...string) {
	text := fmt.Sprintf(`{"type":"batch","format":1,"id":%q,"time":"NOW"}`, id) + "\n" + strings.Join(lines, "\n")
	batch, err := analytics.ParseBatch([]byte(strings.ReplaceAll(text, "NOW", now.Format(time.RFC3339))))
	rig.Must(t, err)
	Intake{Batch: batch, Flags: map[string]*flagset.Flag{"f": {}}, Now: wire.At(now)}.Store(tx)
}

func TestWhatGoesInComesOutOnce(t *testing.T) {
	inTransaction(t, func(t *testing.T, tx *store.Tx) {
		event := func(user string) string {
			return `{"time":"NOW","sampleRate":0.5,"context":{"userId":"` + user + `"},"results":{"f":{"enabled":true}}}`
		}
		for _, id := range []string{"1", "1", "2"} {
			take(t, tx, id,
				`{"type":"count","flag":"f","variant":"on","source":"rule","enabled":true,"count":5}`,
				`{"type":"count","flag":"unknown","variant":"on","source":"rule","enabled":true,"count":7}`,
				event("same"), event("user-"+id))
		}
		u := Of(tx, "f", time.Hour, now)
		rig.Equal(t, "by source", u.BySource, map[string]int64{"rule": 10})
		rig.Equal(t, "the last minute", u.Series[59].ByVariant, map[string]int64{"on": 10})
		rig.Equal(t, "users", u.UsersByVariant, map[string]int64{"on": 6})
		week := Week(tx, []string{"f", "unknown"}, now)
		rig.Equal(t, "the last step of the week", []int64{week["f"][27], week["unknown"][27]}, []int64{10, 0})
	})
}

func TestOnlyErrorsSinceTheLiftCount(t *testing.T) {
	inTransaction(t, func(t *testing.T, tx *store.Tx) {
		f := &flagset.Flag{AutoRollback: &flagset.AutoRollback{ErrorRate: 5000, MinSamples: 100, Window: flagset.Duration(time.Minute)}}
		take(t, tx, "1",
			`{"type":"outcome","flag":"f","enabled":true,"total":100,"errors":10,"time":"NOW","revision":1}`,
			`{"type":"outcome","flag":"f","enabled":true,"total":100,"errors":0,"time":"NOW","revision":2}`,
			`{"type":"outcome","flag":"f","enabled":false,"total":100,"errors":100,"time":"NOW","revision":2}`)
		rig.Contains(t, Failure(tx, f, store.Flag{Key: "f", LiftedRevision: 1}, now), "10 of 200 runs failed")
		rig.Equal(t, "after a lift", Failure(tx, f, store.Flag{Key: "f", LiftedRevision: 2}, now), "")
		rig.Equal(t, "after the window", Failure(tx, f, store.Flag{Key: "f", LiftedRevision: 1}, now.Add(2*time.Minute)), "")
	})
}

func TestSketchesMergeAndEstimate(t *testing.T) {
	for _, users := range []int{10, 1000, 100_000} {
		var halves [2]sketch
		for n := range users * 2 {
			halves[n/users] = append(halves[n/users], sketchHash(strconv.Itoa(n%users)))
		}
		estimate := halves[0].with(halves[1].with(nil).bytes()).estimate()
		if allowed := float64(users / 10 * min(users/sketchSize, 1)); math.Abs(estimate-float64(users)) > allowed {
			t.Errorf("%d users were estimated at %.0f", users, estimate)
		}
	}
}

func TestMain(m *testing.M) { rig.Main(m) }
