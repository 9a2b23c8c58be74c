package rig

import (
	"net/url"
	"os/exec"
	"path/filepath"
	"testing"
)

// PreviousRelease is the commit of the latest release.
const PreviousRelease = "5bdc578"

// AtCommit is Flagedge for the binary of a commit in the checkout's history.
func AtCommit(tb testing.TB, commit string, args ...string) *exec.Cmd {
	tb.Helper()
	dir := once(tb, "commit-"+url.PathEscape(commit), func(dir string) {
		goBuild(tb, filepath.Join(SourceAt(tb, commit), "cmd", "flagedge"), dir, false)
	})
	return commandLine(tb, filepath.Join(dir, "flagedge"), args)
}

// SourceAt unpacks a commit into a new folder.
func SourceAt(tb testing.TB, commit string) string {
	tb.Helper()
	dir := tb.TempDir()
	archive := filepath.Join(tb.TempDir(), "source.tar")
	if exec.Command(Need(tb, "git"), "-C", Root(), "archive", "--output", archive, commit).Run() != nil {
		Skip(tb, "the checkout's history lacks the commit "+commit)
	}
	Succeed(tb, exec.Command(Need(tb, "tar"), "-C", dir, "-xf", archive))
	return dir
}
