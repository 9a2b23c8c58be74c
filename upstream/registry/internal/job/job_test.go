package job

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAJobComesRoundIsWokenAndLogsARunOfFailuresSeldom(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		log, logs := rig.NewLog(slog.LevelInfo)
		var wake Signal
		var runs atomic.Int32
		var failing atomic.Bool
		var running sync.WaitGroup
		ctx, stop := context.WithCancel(t.Context())
		Start(ctx, &running, log, Job{Name: "it", Every: 100 * time.Millisecond, Woken: wake.Next, Run: func(context.Context) error {
			runs.Add(1)
			if failing.Load() {
				return errors.New("no")
			}
			return nil
		}})
		after := func(d time.Duration) int32 { time.Sleep(d); synctest.Wait(); return runs.Load() }
		rig.Equal(t, "runs in 250 ms", after(250*time.Millisecond), 3)
		wake.Send()
		rig.Equal(t, "runs when woken", after(0), 4)
		failing.Store(true)
		rig.Equal(t, "runs after 40 s of failure", after(40*time.Second), 44)
		rig.Equal(t, "warnings", logs.FilterMessage("it failed").Len(), 2)
		failing.Store(false)
		after(time.Minute)
		rig.Equal(t, "recoveries", logs.FilterMessage("it works again").Len(), 1)
		stop()
		running.Wait()
	})
}

func TestAPreparedSignalWakesNobodyWhoCameLater(t *testing.T) {
	var s Signal
	early := s.Next()
	send := s.Prepare()
	late := s.Next()
	send()
	<-early
	select {
	case <-late:
		t.Error("a later waiter was woken")
	default:
	}
}
