package saved

import (
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func pass(d time.Duration) {
	time.Sleep(d)
	synctest.Wait()
}

func TestABurstOfChangesCostsOneWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := NewSaver(func(err error) { t.Error(err) })
		defer s.Start(time.Second, time.Minute)()
		written := make(chan int, 10)
		for n := 1; n <= 5; n++ {
			s.Save(func() error { written <- n; return nil })
			synctest.Wait()
		}
		rig.Equal(t, "writes at once", len(written), 1)
		pass(time.Hour)
		rig.Equal(t, "writes in all", len(written), 2)
		rig.Equal(t, "what was written", []int{<-written, <-written}, []int{1, 5})
	})
}

func TestAFailedWriteIsTriedAgainAndReportedOnce(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var tries, reports atomic.Int32
		s := NewSaver(func(error) { reports.Add(1) })
		defer s.Start(0, 10*time.Second)()
		s.Save(func() error {
			if tries.Add(1) <= 3 {
				return errors.New("the disk is full")
			}
			return nil
		})
		pass(25 * time.Second)
		rig.Equal(t, "failing", s.Failing(), true)
		pass(time.Hour)
		rig.Equal(t, "failing later", s.Failing(), false)
		rig.Equal(t, "tries and reports", []int32{tries.Load(), reports.Load()}, []int32{4, 1})
	})
}

func TestARetryNeverReplacesANewerWrite(t *testing.T) {
	s, written := NewSaver(func(error) {}), ""
	s.Save(func() error {
		s.Save(func() error { written = "newer"; return nil })
		return errors.New("the disk is full")
	})
	s.flush()
	s.flush()
	rig.Equal(t, "what was written", written, "newer")
}
