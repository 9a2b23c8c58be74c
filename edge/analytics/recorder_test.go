package analytics_test

import (
	"bytes"
	"context"
	"io"
	"log/slog"
	"runtime"
	"strconv"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A hangingSink takes nothing while it is hung. One that is deaf does not even notice its context, like a full pipe.
type hangingSink struct {
	name   string
	hung   atomic.Bool
	deaf   chan struct{}
	counts map[string]uint64
	events uint64
}

func (s *hangingSink) Name() string     { return s.name }
func (s *hangingSink) EventsOnly() bool { return s.deaf != nil }
func (s *hangingSink) Close()           {}

func (s *hangingSink) Send(ctx context.Context, _ string, lines []byte) error {
	if s.deaf != nil {
		<-s.deaf
		return io.ErrClosedPipe
	}
	if s.hung.Load() {
		<-ctx.Done()
		return ctx.Err()
	}
	batch, err := analytics.Summarize(bytes.Clone(lines))
	if err != nil {
		return err
	}
	s.events += uint64(len(batch.Events))
	for _, c := range batch.Counts {
		s.counts[c.Flag] += c.Count
	}
	return nil
}

func liveBytes() uint64 {
	var stats runtime.MemStats
	runtime.GC()
	runtime.ReadMemStats(&stats)
	return stats.HeapAlloc
}

func TestAMillionEvaluationsWithTheSinksHung(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		collector := &hangingSink{name: "collector", counts: map[string]uint64{}}
		collector.hung.Store(true)
		pipe := &hangingSink{name: "pipe", deaf: make(chan struct{})}
		log, logs := rig.NewLog(slog.LevelWarn)
		recorder, err := analytics.NewRecorder(analytics.Options{Sinks: []analytics.Sink{collector, pipe}, SampleRate: 1, Logger: log})
		rig.Must(t, err)
		e, err := engine.New(engine.Options{Recorder: recorder})
		rig.Must(t, err)
		defer e.Close()
		rig.Must(t, e.Load(flagtest.Parse(t, "flags: {sso: {default: true}}")))

		// Every tenth user asks for a flag of their own that does not exist, and a second passes for each 5,000.
		evaluate := func(from, to int) {
			attributes := edge.Context{}
			for n := from; n < to; n++ {
				key, user := "sso", strconv.Itoa(n)
				if n%10 == 0 {
					key = "missing-" + user
				}
				attributes["userId"] = user
				(*edge.Edge)(e).Enabled(key, attributes)
				if (n+1)%5000 == 0 {
					time.Sleep(time.Second)
				}
			}
		}
		evaluate(0, 250_000)
		heap, goroutines, series := liveBytes(), runtime.NumGoroutine(), len(recorder.Counts())
		evaluate(250_000, 1_000_000)
		if liveBytes() > heap*3/2 || runtime.NumGoroutine() > goroutines+5 || len(recorder.Counts()) != series {
			t.Errorf("%d bytes, %d goroutines or %d series grew with four times the evaluations", heap, goroutines, series)
		}

		collector.hung.Store(false)
		time.Sleep(time.Minute)
		synctest.Wait()
		rig.Equal(t, "counts", collector.counts, map[string]uint64{"sso": 900_000, "": 100_000})
		status := recorder.Status()
		for _, sink := range status.Sinks {
			rig.Equal(t, "events accounted for", sink.Delivered+sink.Pending+sink.Dropped, 1_000_000)
			rig.Equal(t, "most were dropped", sink.Dropped > 900_000, true)
		}
		rig.Equal(t, "delivered and pending", []uint64{status.Sinks[0].Delivered, status.Sinks[0].Pending}, []uint64{collector.events, 0})

		ctx, cancel := context.WithTimeout(t.Context(), 3*time.Second)
		defer cancel()
		closing := time.Now()
		recorder.Close(ctx)
		rig.Equal(t, "the wait for a sink that is still hung", time.Since(closing), 3*time.Second)
		lost := logs.FilterMessage("analytics were lost").FilterField(zap.String("sink", "pipe"))
		rig.Equal(t, "logs of the loss", lost.FilterField(zap.Uint64("events", 1_000_000)).Len(), 1)
		close(pipe.deaf)
	})
}
