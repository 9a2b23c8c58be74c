package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"sync"
	"syscall"
	"testing"
)

// sharedVariable names a folder in which `make test` lets all packages share what they make.
const sharedVariable = "RIG_DIR"

// sharedDir is the folder of what is made once.
var sharedDir string

// Main runs a package's tests, and then removes what they made.
func Main(m *testing.M) {
	sharedDir = os.Getenv(sharedVariable)
	if sharedDir == "" {
		dir, err := os.MkdirTemp("", "flagedge-test")
		if err != nil {
			panic(err)
		}
		defer os.RemoveAll(dir)
		sharedDir = dir
	}
	// Some programs run as another user.
	if err := os.Chmod(sharedDir, 0o755); err != nil {
		panic(err)
	}
	m.Run()
}

// once gives the path of a file or folder, which the first caller in any process has made.
func once(tb testing.TB, name string, create func(path string)) string {
	tb.Helper()
	if sharedDir == "" {
		tb.Fatal("this package's TestMain must call rig.Main")
	}
	path := filepath.Join(sharedDir, name)
	lock, err := os.Create(path + ".lock")
	Must(tb, err)
	defer lock.Close()
	Must(tb, syscall.Flock(int(lock.Fd()), syscall.LOCK_EX))
	if _, err := os.Stat(path); err != nil {
		create(path)
	}
	return path
}

// Build builds the command in a folder of the checkout, once, with -race if the test has it.
func Build(tb testing.TB, folder string) string {
	tb.Helper()
	name := filepath.Base(folder)
	dir := once(tb, fmt.Sprintf("%s-race-%t", name, racing()), func(dir string) {
		goBuild(tb, Root(folder), dir, racing())
	})
	return filepath.Join(dir, name)
}

// goBuild makes dir, with the binary in it. It builds in the checkout's bin/ and copies from there, since Go does not
// link again a binary that is up to date.
func goBuild(tb testing.TB, folder, dir string, race bool) {
	tb.Helper()
	kept := Root("bin", "tests", filepath.Base(dir))
	build := exec.Command("go", "build", "-o", kept+"/")
	if race {
		build.Args = append(build.Args, "-race")
	} else {
		// As it is shipped.
		build.Args = append(build.Args, "-trimpath", "-ldflags=-s -w")
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
	}
	build.Dir = folder
	Succeed(tb, build)
	// A file that this process had open for writing could be inherited by a fork, and then be too busy to run.
	Succeed(tb, exec.Command("cp", "-R", kept, dir))
}

// racing reports whether the race detector is on.
var racing = sync.OnceValue(func() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
})
