package follow

import (
	"path/filepath"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestSystemdsFolderIsTheDefault(t *testing.T) {
	home, state := t.TempDir(), t.TempDir()
	inHome := filepath.Join(home, "flagedge")
	t.Setenv("XDG_STATE_HOME", home)
	t.Setenv("STATE_DIRECTORY", "")
	rig.Equal(t, "outside systemd", DefaultDataDir(), inHome)

	t.Setenv("STATE_DIRECTORY", state+":/second")
	rig.Equal(t, "under systemd", DefaultDataDir(), state)
}
