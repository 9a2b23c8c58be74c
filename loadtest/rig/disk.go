package rig

import (
	"os/exec"
	"slices"
	"testing"
)

// OnSmallDisk gives a command a disk of its own at dir, of a size such as "8m". Others reach it
// through /proc/PID/root.
func OnSmallDisk(tb testing.TB, dir, size string, cmd *exec.Cmd) *exec.Cmd {
	tb.Helper()
	unshare := Need(tb, "unshare")
	const script = `mount -t tmpfs -o size="$1" tmpfs "$2" && shift 2 && exec "$@"`
	prefix := []string{"--map-root-user", "--mount", "sh", "-c", script, "sh", size, dir}
	if exec.Command(unshare, append(prefix, "true")...).Run() != nil {
		Skip(tb, "this user may not mount a tmpfs in a namespace")
	}
	confined := exec.Command(unshare, slices.Concat(prefix, cmd.Args)...)
	confined.Env = cmd.Env
	confined.Dir = cmd.Dir
	return confined
}
