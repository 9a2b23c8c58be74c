package analytics_test

import (
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestWhatWaitsForASinkGoesToItsReplacement(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		sinkCalled := func(name string, hung bool) *hangingSink {
			sink := &hangingSink{name: name, counts: map[string]uint64{}}
			sink.hung.Store(hung)
			return sink
		}
		recorder, err := analytics.NewRecorder(analytics.Options{SampleRate: 1})
		rig.Must(t, err)
		e, err := engine.New(engine.Options{Recorder: recorder})
		rig.Must(t, err)
		defer e.Close()
		rig.Must(t, e.Load(flagtest.Parse(t, "flags: {sso: {default: true}}")))
		evaluate := func(times int) {
			for range times {
				(*edge.Edge)(e).Enabled("sso", edge.Context{"userId": "u"})
			}
			synctest.Wait()
			time.Sleep(10 * time.Millisecond)
		}

		evaluate(1000)
		healthy := sinkCalled("healthy", false)
		recorder.SetSinks([]analytics.Sink{sinkCalled("down", true), sinkCalled("moving", true), healthy})
		evaluate(100)
		time.Sleep(time.Minute)
		back, moved, added := sinkCalled("down", false), sinkCalled("moved", false), sinkCalled("added", false)
		recorder.SetSinks([]analytics.Sink{healthy, moved, back, added})
		evaluate(10)
		// The last is taken away before its next send is due.
		recorder.SetSinks([]analytics.Sink{healthy, moved, back})
		evaluate(1)
		time.Sleep(time.Minute)
		recorder.Close(t.Context())
		for sink, want := range map[*hangingSink]uint64{healthy: 111, moved: 111, back: 111, added: 10} {
			rig.Equal(t, sink.name+": counts and events", []uint64{sink.counts["sso"], sink.events}, []uint64{want, want})
		}
	})
}
