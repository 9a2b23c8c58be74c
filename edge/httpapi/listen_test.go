package httpapi_test

import (
	"errors"
	"net"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestListenReplacesOnlyAStaleSocket(t *testing.T) {
	path := filepath.Join(t.TempDir(), "s")
	first, err := httpapi.Listen("unix:" + path)
	rig.Must(t, err)
	_, err = httpapi.Listen("unix:" + path)
	rig.Equal(t, "a socket in use is refused", errors.Is(err, syscall.EADDRINUSE), true)

	first.(*net.UnixListener).SetUnlinkOnClose(false)
	rig.Must(t, first.Close())
	second, err := httpapi.Listen("unix:" + path)
	rig.Must(t, err)
	rig.Must(t, second.Close())

	_, err = httpapi.Listen("unix:" + rig.WriteFile(t, "f", "a user's file"))
	rig.Equal(t, "a file is refused", err != nil, true)
}
