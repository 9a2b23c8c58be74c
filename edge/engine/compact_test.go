package engine

import (
	"context"
	"fmt"
	"maps"
	"runtime"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

func newRecordingEngine(t *testing.T) *Engine {
	recorder, err := analytics.NewRecorder(analytics.Options{})
	flagtest.Equal(t, "the recorder's error", err, nil)
	e, err := New(Options{CacheBytes: 1 << 20, Recorder: recorder, Now: func() time.Time { return flagtest.Now }})
	flagtest.Equal(t, "the engine's error", err, nil)
	t.Cleanup(func() {
		e.Close()
		recorder.Close(context.Background())
	})
	return e
}

func answerAll(e *Engine, context []byte) (*State, Answer) {
	var c Call
	e.Begin(&c, time.Time{})
	_ = c.Context.AddJSON(context)
	c.SelectAll()
	return c.State, c.Answer(nil, new(table.Batch()))
}

func countsOf(e *Engine) map[analytics.Series]uint64 {
	counts := map[analytics.Series]uint64{}
	for _, count := range e.options.Recorder.Counts() {
		counts[count.Series] = count.Count
	}
	return counts
}

func TestAnEngineThatCompactsAnswersAndCountsAsOneThatLoadsAfresh(t *testing.T) {
	compactions := 0
	for seed := range 6 {
		s := flagtest.NewSeries(seed)
		updating, afresh := newRecordingEngine(t), newRecordingEngine(t)
		contexts := [][]byte{flagtest.JSON(s.ListedContext()), flagtest.JSON(s.ListedContext())}
		const changes = 120
		for step := range changes {
			s.Change()
			updating.LoadFrozen(s.Frozen, false)
			flagtest.Equal(t, "the error", afresh.Load(s.Frozen.Document()), nil)
			for i := range 6 {
				_, got := answerAll(updating, contexts[i%2])
				_, want := answerAll(afresh, contexts[i%2])
				flagtest.Equal(t, fmt.Sprint("seed ", seed, ", step ", step), []any{string(got.Body), got.Sum}, []any{string(want.Body), want.Sum})
			}
		}
		if !maps.Equal(countsOf(updating), countsOf(afresh)) {
			t.Errorf("seed %d: the counts are %v, want %v", seed, countsOf(updating), countsOf(afresh))
		}
		updating.awaitCompaction()
		compactions += int(updating.State().generation) - (changes - 1)
	}
	if compactions < 12 {
		t.Errorf("there were only %d compactions", compactions)
	}
}

// killed has 100 flags that are on, but for the first few.
func killed(earlier *flagset.Frozen, count int) *flagset.Frozen {
	doc := &flagset.Document{Revision: int64(count), Flags: map[string]*flagset.Flag{}}
	if earlier == nil {
		for n := range 100 {
			doc.Flags[fmt.Sprint("f", n)] = &flagset.Flag{Default: flagset.Choice{On: true}}
		}
		return flagset.Freeze(doc)
	}
	maps.Copy(doc.Flags, earlier.Document().Flags)
	key := fmt.Sprint("f", count-1)
	doc.Flags[key] = &flagset.Flag{KillSwitch: true}
	return earlier.Next(doc, flagset.Names{Flags: []string{key}})
}

func freshAnswer(t *testing.T, frozen *flagset.Frozen) string {
	e, err := New(Options{})
	flagtest.Equal(t, "the engine's error", err, nil)
	defer e.Close()
	e.LoadFrozen(frozen, false)
	_, answer := answerAll(e, []byte("{}"))
	return string(answer.Body)
}

func TestACompactionCatchesUpAndTellsNobody(t *testing.T) {
	e := newRecordingEngine(t)
	frozen := killed(nil, 0)
	e.LoadFrozen(frozen, false)
	// The test plays the compaction's goroutine, so that changes come between its start and its end.
	e.compacted = make(chan struct{})
	var from *State
	for count := 1; count <= 24; count++ {
		frozen = killed(frozen, count)
		e.LoadFrozen(frozen, false)
		if count == 20 {
			from = e.State()
		}
	}
	e.SetStale(true)
	for _, answer := answerAll(e, []byte("{}")); answer.Cache != Hit; _, answer = answerAll(e, []byte("{}")) {
		runtime.Gosched()
	}
	before, changed := e.State(), e.Changed()
	e.compact(from)
	after, answer := answerAll(e, []byte("{}"))
	flagtest.Equal(t, "the answer", string(answer.Body), freshAnswer(t, frozen))
	flagtest.Equal(t, "needs compacting", []bool{before.Table.NeedsCompacting(), after.Table.NeedsCompacting()}, []bool{true, false})
	flagtest.Equal(t, "the rest of the state",
		[]any{after.Frozen == frozen, after.Snapshot == before.Snapshot, after.Stale, after.Revision, after.History},
		[]any{true, true, true, before.Revision, before.History})
	select {
	case <-changed:
		t.Error("a change was announced")
	default:
	}
}

func TestNoRequestSeesAnOlderDocumentThanTheLast(t *testing.T) {
	e := newRecordingEngine(t)
	versions := []*flagset.Frozen{killed(nil, 0)}
	answers := []string{freshAnswer(t, versions[0])}
	for count := 1; count <= 100; count++ {
		versions = append(versions, killed(versions[count-1], count))
		answers = append(answers, freshAnswer(t, versions[count]))
	}
	e.LoadFrozen(versions[0], false)
	var asking sync.WaitGroup
	asking.Go(func() {
		for last := int64(0); last < 100; {
			state, answer := answerAll(e, []byte("{}"))
			revision := state.Table.Document().Revision
			if revision < last || string(answer.Body) != answers[revision] {
				t.Errorf("after revision %d, revision %d answers %s", last, revision, answer.Body)
				return
			}
			last = revision
		}
	})
	for _, frozen := range versions[1:] {
		e.LoadFrozen(frozen, false)
		runtime.Gosched()
	}
	asking.Wait()
}
