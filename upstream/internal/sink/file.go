package sink

import (
	"context"
	"errors"
	"io"
	"os"
	"syscall"

	"github.com/flagedge/flagedge/edge/analytics"
)

type stream struct{ to io.Writer }

func (stream) Name() string     { return "stdout" }
func (stream) EventsOnly() bool { return true }
func (stream) Close()           {}

func (s stream) Send(_ context.Context, _ string, lines []byte) error {
	_, err := s.to.Write(lines)
	return err
}

// A file is opened for each batch, so one that logrotate moves, truncates or deletes is picked up again.
type file struct{ path string }

func openFile(path string) (analytics.Sink, error) {
	// A mistyped folder should stop the start. A pipe may get its reader later.
	handle, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE|syscall.O_NONBLOCK, 0o600)
	if errors.Is(err, syscall.ENXIO) {
		return file{path: path}, nil
	}
	if err != nil {
		return nil, err
	}
	return file{path: path}, handle.Close()
}

func (f file) Name() string   { return "file:" + f.path }
func (file) EventsOnly() bool { return true }
func (file) Close()           {}

func (f file) Send(_ context.Context, _ string, lines []byte) error {
	handle, err := os.OpenFile(f.path, os.O_WRONLY|os.O_CREATE|os.O_APPEND, 0o600)
	if err != nil {
		return err
	}
	written, err := handle.Write(lines)
	end, seekErr := handle.Seek(0, io.SeekCurrent)
	if err != nil && written > 0 && seekErr == nil {
		// On a full disk, the retry must not follow half a line.
		_ = handle.Truncate(end - int64(written))
	}
	return errors.Join(err, handle.Close())
}
