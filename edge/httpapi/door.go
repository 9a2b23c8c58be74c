package httpapi

import (
	"context"
	"errors"
	"net"
	"sync/atomic"
	"syscall"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	// ownDescriptors are kept from clients, so that upstreams can be reached and the copy saved.
	ownDescriptors = 32
	// evaluationDescriptors are kept from event streams; under a low limit, half of what clients may have.
	evaluationDescriptors = 256

	// acceptPause follows a failed accept; roomPause is between looks for a free descriptor.
	acceptPause = 50 * time.Millisecond
	roomPause   = 5 * time.Millisecond
)

// A door lets connections in for as long as there are file descriptors for them.
type door struct {
	watchdog watchdog
	streams  atomic.Int64
	// waiting counts the listeners that have a client and no room for it.
	waiting atomic.Int32
	log     *zap.Logger
}

func newDoor(timeout time.Duration, log *zap.Logger) *door {
	onceAMinute := zap.WrapCore(func(core zapcore.Core) zapcore.Core {
		return zapcore.NewSamplerWithOptions(core, time.Minute, 1, 0)
	})
	return &door{watchdog: watchdog{timeout: timeout}, log: log.WithOptions(onceAMinute)}
}

// mostConnections reads the limit each time, since prlimit can change it.
func mostConnections() int64 {
	limit := descriptorLimit()
	return limit - min(ownDescriptors, limit/2)
}

// crowded means that connections should close after their answer, to give the waiting a turn.
func (d *door) crowded() bool { return d.waiting.Load() > 0 }

func (d *door) full() bool { return d.watchdog.open.Load()+d.streams.Load() >= mostConnections() }

// admitStream counts a new event stream, if there is room for it.
func (d *door) admitStream() bool {
	connections := mostConnections()
	most := connections - min(evaluationDescriptors, connections/2)
	if d.streams.Add(1) <= most {
		return true
	}
	d.streams.Add(-1)
	d.log.Warn("event streams are being refused; raise the limit on open files", zap.Int64("streams", most))
	return false
}

// makeRoom has connections close for a while: busy ones after their answer, and idle ones at once.
func (d *door) makeRoom(pause time.Duration) {
	d.waiting.Add(1)
	defer d.waiting.Add(-1)
	d.watchdog.cutIdle()
	time.Sleep(pause)
}

// A doorway is one listener of a door.
type doorway struct {
	net.Listener
	door *door
	// serving ends when the listener is about to be closed.
	serving context.Context
}

// Accept outlasts any shortage. fasthttp would stop serving at the first error.
func (l doorway) Accept() (net.Conn, error) {
	for {
		conn, err := l.Listener.Accept()
		if isPassing(err) {
			l.door.log.Warn("a connection could not be accepted; trying again", zap.Error(err))
			l.door.makeRoom(acceptPause)
			continue
		}
		if err != nil {
			return nil, err
		}
		for l.door.full() && l.serving.Err() == nil {
			limit := zap.Int64("limit", descriptorLimit())
			l.door.log.Warn("new connections must wait; raise the limit on open files", limit)
			l.door.makeRoom(roomPause)
		}
		return l.door.watchdog.watch(conn), nil
	}
}

// isPassing is true of every error from the system but those that say the listener itself is broken.
func isPassing(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && errno != syscall.EBADF && errno != syscall.EINVAL && errno != syscall.ENOTSOCK
}
