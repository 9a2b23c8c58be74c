package connection

import (
	"errors"
	"io"
	"log/slog"
	"net"
	"os"
	"sync"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/valyala/fasthttp"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const timeout = 10 * time.Second

// A fakeListener accepts net.Pipes, after failing with each of its errors.
type fakeListener struct {
	net.Listener
	failures []error
	client   net.Conn
}

func (f *fakeListener) Accept() (server net.Conn, err error) {
	if len(f.failures) > 0 {
		err, f.failures = f.failures[0], f.failures[1:]
		return nil, &net.OpError{Op: "accept", Err: err}
	}
	server, f.client = net.Pipe()
	return server, nil
}

// running needs a synctest bubble.
func running(t *testing.T, descriptors int64) (*Limiter, *observer.ObservedLogs) {
	log, logs := rig.NewLog(slog.LevelWarn)
	l := NewLimiter(timeout, log)
	l.descriptors = func() int64 { return descriptors }
	go l.Run(t.Context())
	return l, logs
}

func accept(t *testing.T, l *Limiter) (server, client net.Conn) {
	var inner fakeListener
	server, err := l.Listener(t.Context(), &inner).Accept()
	rig.Must(t, err)
	return server, inner.client
}

// serve holds the connection as fasthttp does, until a read fails. It then gives how long that took.
func serve(conn net.Conn) <-chan time.Duration {
	ended, started := make(chan time.Duration, 1), time.Now()
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		_ = conn.Close()
		ended <- time.Since(started)
	}()
	return ended
}

func expectAbout(t *testing.T, what string, got, want time.Duration) {
	t.Helper()
	if got < want || got > want+timeout/10 {
		t.Errorf("%s: after %v, want %v and at most one tick more", what, got, want)
	}
}

func TestEachStateHasItsTimeout(t *testing.T) {
	for name, c := range map[string]struct {
		states []fasthttp.ConnState
		want   time.Duration
	}{
		"silent":          {want: timeout},
		"stalled request": {states: []fasthttp.ConnState{fasthttp.StateActive}, want: timeout},
		"idle":            {states: []fasthttp.ConnState{fasthttp.StateActive, fasthttp.StateIdle}, want: idleTimeout},
		"stalled second":  {states: []fasthttp.ConnState{fasthttp.StateActive, fasthttp.StateIdle, fasthttp.StateActive}, want: timeout},
	} {
		synctest.Test(t, func(t *testing.T) {
			l, _ := running(t, 1000)
			server, _ := accept(t, l)
			for _, state := range c.states {
				TrackState(server, state)
			}
			expectAbout(t, name, <-serve(server), c.want)
		})
	}
}

func TestAClientThatReadsNothingIsTimedOut(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, _ := running(t, 1000)
		server, _ := accept(t, l)
		TrackState(server, fasthttp.StateIdle)
		started := time.Now()
		_, err := server.Write([]byte("answer"))
		rig.Equal(t, "timed out", os.IsTimeout(err), true)
		expectAbout(t, "the write", time.Since(started), timeout)
	})
}

func TestRenewingRestartsTheTimeoutAndDetachingEndsIt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, _ := running(t, 1000)
		renewed, _ := accept(t, l)
		detached, client := accept(t, l)
		renewedEnds, detachedEnds := serve(renewed), serve(Detach(detached))
		time.Sleep(timeout / 2)
		synctest.Wait()
		RenewTimeout(renewed)
		expectAbout(t, "renewed", <-renewedEnds, timeout*3/2)
		time.Sleep(2 * idleTimeout)
		rig.Equal(t, "ended and counted", []int64{int64(len(detachedEnds)), l.watchdog.open.Load()}, []int64{0, 0})
		rig.Must(t, client.Close())
	})
}

func TestStreamsLeaveDescriptorsForEvaluation(t *testing.T) {
	for descriptors, want := range map[int64]int64{128: 48, 1024: 736, 14: 4} {
		synctest.Test(t, func(t *testing.T) {
			l, logs := running(t, descriptors)
			for range descriptors {
				l.AddStream()
			}
			rig.Equal(t, "streams", l.Streams(), want)
			rig.Equal(t, "warnings", logs.FilterMessageSnippet("raise the limit on open files").Len(), 1)
			l.RemoveStream()
			rig.Equal(t, "after one has ended", []bool{l.AddStream(), l.AddStream()}, []bool{true, false})
		})
	}
}

func TestANewClientTakesThePlaceOfIdleOnesAlone(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		// That is room for four.
		l, logs := running(t, 8)
		l.AddStream()
		silent, _ := accept(t, l)
		idle, _ := accept(t, l)
		busy, _ := accept(t, l)
		TrackState(idle, fasthttp.StateActive)
		TrackState(idle, fasthttp.StateIdle)
		TrackState(busy, fasthttp.StateActive)
		silentEnds, idleEnds, busyEnds := serve(silent), serve(idle), serve(busy)
		rig.Equal(t, "saturated with nobody waiting", l.Saturated(), false)

		var waiting sync.WaitGroup
		waiting.Go(func() { accept(t, l) })
		synctest.Wait()
		rig.Equal(t, "saturated", l.Saturated(), true)
		waiting.Wait()
		expectAbout(t, "the silent one", <-silentEnds, timeout/5)
		expectAbout(t, "the idle one", <-idleEnds, timeout/5)
		expectAbout(t, "the busy one", <-busyEnds, timeout)
		rig.Equal(t, "saturated afterwards", l.Saturated(), false)
		rig.Equal(t, "warnings", logs.FilterMessageSnippet("new connections must wait").Len(), 1)
	})
}

func TestAcceptFailsOnlyWhenTheListenerIsBroken(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l, logs := running(t, 1000)
		_, err := l.Listener(t.Context(), &fakeListener{failures: []error{syscall.EMFILE, syscall.ENOMEM, syscall.ECONNABORTED}}).Accept()
		rig.Must(t, err)
		rig.Equal(t, "warnings", logs.FilterMessageSnippet("trying again").Len(), 1)
		for _, broken := range []error{net.ErrClosed, syscall.EBADF, syscall.EINVAL, syscall.ENOTSOCK} {
			_, err := l.Listener(t.Context(), &fakeListener{failures: []error{broken}}).Accept()
			rig.Equal(t, broken.Error(), errors.Is(err, broken), true)
		}
	})
}
