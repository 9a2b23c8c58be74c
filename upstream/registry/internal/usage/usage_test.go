package usage

import (
	"fmt"
	"io"
	"math"
	"math/rand/v2"
	"slices"
	"strconv"
	"strings"
	"testing"
	"testing/synctest"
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

func newIntake() *Intake { return &Intake{Budget: NewSampleBudget(func() time.Time { return now })} }

func open(t *testing.T, in *Intake, id string, lines ...string) *Batch {
	text := fmt.Sprintf(`{"type":"batch","format":1,"id":%q,"time":"NOW"}`, id) + "\n" + strings.Join(lines, "\n")
	text = strings.ReplaceAll(text, "NOW", now.Format(time.RFC3339))
	p, err := in.Parse([]byte(text), map[string]*flagset.Flag{"f": {}}, wire.At(now))
	rig.Must(t, err)
	return p
}

func take(t *testing.T, tx *store.Tx, id string, lines ...string) {
	in := newIntake()
	Store(tx, []*Batch{open(t, in, id, lines...)}, wire.At(now))
	rig.Must(t, in.Users.Flush(func(work func(store.UsageTx)) error { work(tx.Usage()); return nil }))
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
		for range 2 {
			u := Of(tx.Usage(), "f", nil, time.Hour, now)
			rig.Equal(t, "by source", u.BySource, map[string]int64{"rule": 10})
			rig.Equal(t, "the last minute", u.Series[59].ByVariant, map[string]int64{"on": 10})
			rig.Equal(t, "users", u.UsersByVariant, map[string]int64{"on": 6})
			rig.Equal(t, "last evaluated", u.LastEvaluated, wire.At(now))
			week := Week(tx.Usage(), []string{"f", "unknown"}, now)
			rig.Equal(t, "the last step of the week", []int64{week["f"][27], week["unknown"][27]}, []int64{10, 0})
			tx.Intake().Aggregate()
		}
	})
}

const oneCount = `{"type":"count","flag":"f","variant":"on","source":"rule","enabled":true,"count":1}`

func TestNumberedBatchesCountOnceInAnyOrderAndTakeOneRow(t *testing.T) {
	inTransaction(t, func(t *testing.T, tx *store.Tx) {
		const sender = "ABCDEFGHIJKLMNOPQRSTUVWXYZ-0"
		random, in := rand.New(rand.NewPCG(1, 2)), newIntake()
		sent := map[int]bool{}
		for range 60 {
			var batches []*Batch
			for range 10 {
				n := random.IntN(100)
				sent[n] = true
				batches = append(batches, open(t, in, fmt.Sprint(sender, "-", n), oneCount))
			}
			Store(tx, batches, wire.At(now))
			rig.Equal(t, "evaluations", Of(tx.Usage(), "f", nil, time.Hour, now).Evaluations, int64(len(sent)))
		}
		for n := range 100 {
			Store(tx, []*Batch{open(t, in, fmt.Sprint(sender, "-", n))}, wire.At(now))
		}
		rig.Equal(t, "the row", tx.Intake().HoldSenders([]string{sender}, wire.At(now))[0].Taken, "[[0,99]]")
	})
}

func TestOverloadShedsEventsAndNothingElse(t *testing.T) {
	clock := now
	in := &Intake{Budget: NewSampleBudget(func() time.Time { return clock })}
	lines := slices.Repeat([]string{`{"time":"NOW","revision":1,"sampleRate":1,"context":{"userId":"u"},"results":{}}`}, 1000)
	lines = append(lines, oneCount, `{"time":"NOW","type":"outcome","flag":"f","total":1}`)
	samples := 0
	for n := range 50 {
		rig.Equal(t, fmt.Sprint("all events are wanted before batch ", n), in.Budget.EventShare() == 1, n <= 10)
		p := open(t, in, "1", lines...)
		samples += len(p.samples)
		rig.Equal(t, "counts and outcomes", []int{len(p.counts), len(p.outcomes)}, []int{1, 1})
	}
	rig.Equal(t, "kept and shed", []int64{int64(samples), in.Budget.Shed()}, []int64{burst, 50_000 - burst})
	clock = clock.Add(time.Minute)
	rig.Equal(t, "the share after a rest", in.Budget.EventShare(), 1)
}

func TestAGroupIsAcknowledgedOnlyByItsOwnCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		verdicts, sizes := make(chan error), []int{}
		q := &Queue{Commit: func(batches []*Batch) error { sizes = append(sizes, len(batches)); return <-verdicts }}
		answers := make(chan error, 10)
		for range 4 {
			go func() { answers <- q.Add(t.Context(), &Batch{bytes: mostWaitingBytes / 2}) }()
			synctest.Wait()
		}
		rig.Equal(t, "one too many", q.Add(t.Context(), &Batch{}), error(errBusy))
		rig.Equal(t, "answers before a commit", len(answers), 0)
		verdicts <- nil
		synctest.Wait()
		rig.Equal(t, "answers after the first", len(answers), 1)
		verdicts <- io.EOF
		rig.Equal(t, "all answers", []error{<-answers, <-answers, <-answers, <-answers}, []error{nil, io.EOF, io.EOF, io.EOF})
		time.Sleep(time.Second)
		rig.Equal(t, "the groups", sizes, []int{1, 3})
	})
}

func TestOnlyErrorsSinceTheLiftCount(t *testing.T) {
	inTransaction(t, func(t *testing.T, tx *store.Tx) {
		f := &flagset.Flag{AutoRollback: &flagset.AutoRollback{ErrorRate: 5000, MinSamples: 100, Window: flagset.Duration(time.Minute)}}
		take(t, tx, "1",
			`{"type":"outcome","flag":"f","enabled":true,"total":100,"errors":10,"time":"NOW","revision":1}`,
			`{"type":"outcome","flag":"f","enabled":true,"total":100,"errors":0,"time":"NOW","revision":2}`,
			`{"type":"outcome","flag":"f","enabled":false,"total":100,"errors":100,"time":"NOW","revision":2}`)
		rig.Contains(t, FailureOf(tx.Usage(), f, store.Flag{Key: "f", LiftedRevision: 1}, now).Figures, "10 of 200 runs failed")
		rig.Equal(t, "after a lift", FailureOf(tx.Usage(), f, store.Flag{Key: "f", LiftedRevision: 2}, now).Figures, "")
		rig.Equal(t, "after the window", FailureOf(tx.Usage(), f, store.Flag{Key: "f", LiftedRevision: 1}, now.Add(2*time.Minute)).Figures, "")
	})
}

func TestSketchesMergeAndEstimate(t *testing.T) {
	for _, users := range []int{10, 1000, 100_000} {
		var halves [2]sketch
		for n := range users * 2 {
			halves[n/users] = halves[n/users].adding(analytics.UserHash(strconv.Itoa(n % users)))
		}
		estimate := halves[0].with(halves[1].with(nil).bytes()).estimate()
		if allowed := float64(users / 10 * min(users/sketchSize, 1)); math.Abs(estimate-float64(users)) > allowed {
			t.Errorf("%d users were estimated at %.0f", users, estimate)
		}
	}
}

func TestMain(m *testing.M) { rig.Main(m) }
