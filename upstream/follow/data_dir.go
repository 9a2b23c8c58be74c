package follow

import (
	"os"
	"path/filepath"
	"strings"
)

// DefaultDataDir is empty where there is no home folder, and systemd gives no folder either.
func DefaultDataDir() string {
	if fromSystemd, _, _ := strings.Cut(os.Getenv("STATE_DIRECTORY"), ":"); fromSystemd != "" {
		return fromSystemd
	}
	if state := os.Getenv("XDG_STATE_HOME"); state != "" {
		return filepath.Join(state, "flagedge")
	}
	if home, err := os.UserHomeDir(); err == nil {
		return filepath.Join(home, ".local", "state", "flagedge")
	}
	return ""
}
