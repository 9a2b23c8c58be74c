package loadtest

import (
	"os"
	"time"

	"golang.org/x/sys/unix"
)

// An alarm sleeps on a timerfd. On Linux, time.Sleep rounds a short wait up to a millisecond,
// which would be most of the latency measured.
type alarm struct {
	fd     int
	file   *os.File
	buffer []byte
}

func newAlarm() (alarm, error) {
	fd, err := unix.TimerfdCreate(unix.CLOCK_MONOTONIC, unix.TFD_NONBLOCK|unix.TFD_CLOEXEC)
	if err != nil {
		return alarm{}, os.NewSyscallError("timerfd_create", err)
	}
	return alarm{fd: fd, file: os.NewFile(uintptr(fd), "timerfd"), buffer: make([]byte, 8)}, nil
}

func (a alarm) sleep(d time.Duration) {
	timer := unix.ItimerSpec{Value: unix.NsecToTimespec(int64(d))}
	if err := unix.TimerfdSettime(a.fd, 0, &timer, nil); err == nil {
		_, _ = a.file.Read(a.buffer)
	}
}

func (a alarm) close() { _ = a.file.Close() }
