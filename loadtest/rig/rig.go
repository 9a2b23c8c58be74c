// Package rig starts real processes for flagedge's own tests and benchmarks: the built binary and
// the servers beside it, each on a free loopback port. It is exported only because several
// top-level folders use it.
package rig

import (
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"runtime/debug"
	"slices"
	"sync"
	"testing"
	"time"
)

// Patience is how long a test waits for what should happen at once. It is no speed target.
const Patience = 30 * time.Second

var built = struct {
	sync.Mutex
	dir   string
	paths map[string]string
}{paths: map[string]string{}}

// Main runs a package's tests, and then removes what they built.
func Main(m *testing.M) {
	m.Run()
	if built.dir != "" {
		_ = os.RemoveAll(built.dir)
	}
}

// Root is the path of a file in the checkout.
func Root(elements ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", filepath.Join(elements...))
}

// Build builds the command in a folder of the checkout, once, with -race if the test has it.
func Build(tb testing.TB, folder string) string {
	tb.Helper()
	return buildOnce(tb, filepath.Base(folder), func(path string) { goBuild(tb, Root(folder), path, Racing()) })
}

// buildOnce gives the path of a program, which build has made.
func buildOnce(tb testing.TB, name string, build func(path string)) string {
	tb.Helper()
	built.Lock()
	defer built.Unlock()
	if built.dir == "" {
		dir, err := os.MkdirTemp("", "flagedge-build")
		Must(tb, err)
		Must(tb, os.Chmod(dir, 0o755))
		built.dir = dir
	}
	if built.paths[name] == "" {
		path := filepath.Join(built.dir, name)
		build(path)
		built.paths[name] = path
	}
	return built.paths[name]
}

func goBuild(tb testing.TB, folder, path string, racing bool) {
	tb.Helper()
	build := exec.Command("go", "build", "-o", path)
	if racing {
		build.Args = append(build.Args, "-race")
	} else {
		// As it is shipped.
		build.Args = append(build.Args, "-trimpath", "-ldflags=-s -w")
		build.Env = append(os.Environ(), "CGO_ENABLED=0")
	}
	build.Dir = folder
	Succeed(tb, build)
}

// Succeed runs a command to its end, and gives its output.
func Succeed(tb testing.TB, cmd *exec.Cmd) string {
	tb.Helper()
	output, err := cmd.CombinedOutput()
	if err != nil {
		tb.Fatalf("%v: %v\n%s", cmd.Args, err, output)
	}
	return string(output)
}

// Racing reports whether the race detector is on.
func Racing() bool {
	info, ok := debug.ReadBuildInfo()
	return ok && slices.Contains(info.Settings, debug.BuildSetting{Key: "-race", Value: "true"})
}

// Need finds a program by any of its names or path patterns.
func Need(tb testing.TB, names ...string) string {
	tb.Helper()
	for _, name := range names {
		candidates, _ := filepath.Glob(name)
		slices.Reverse(candidates)
		for _, candidate := range append(candidates, name) {
			if path, err := exec.LookPath(candidate); err == nil {
				return path
			}
		}
	}
	Skip(tb, names[0]+" is not installed")
	return ""
}

// Skip skips a test that lacks something, or with CI=true fails it.
func Skip(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatal(reason + ", and CI may skip nothing")
	}
	// `make test` prints this file, since go test names skipped tests only with -v.
	if log, err := os.OpenFile(os.Getenv("SKIP_LOG"), os.O_APPEND|os.O_WRONLY, 0); err == nil {
		_, _ = log.WriteString("skipped " + tb.Name() + ": " + reason + "\n")
		_ = log.Close()
	}
	tb.Skip(reason)
}

// Must fails the test on an error.
func Must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Eventually waits until the condition holds.
func Eventually(tb testing.TB, what string, holds func() bool) {
	tb.Helper()
	for start := time.Now(); !holds(); time.Sleep(min(time.Since(start)/20+200*time.Microsecond, 25*time.Millisecond)) {
		if time.Since(start) > Patience {
			tb.Fatalf("waited %v for %s", Patience, what)
		}
	}
}

// FreeAddress is a loopback address that nothing listens on.
func FreeAddress(tb testing.TB) string {
	tb.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	Must(tb, err)
	defer listener.Close()
	return listener.Addr().String()
}

// Accepts reports whether something listens at the address.
func Accepts(address string) bool {
	conn, err := net.DialTimeout("tcp", address, time.Second)
	return err == nil && conn.Close() == nil
}

// WriteFile writes a file in a new temporary folder, and returns its path.
func WriteFile[T string | []byte](tb testing.TB, name string, content T) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	Must(tb, os.WriteFile(path, []byte(content), 0o600))
	return path
}

// Replace puts new content at path in one step, as careful tools do.
func Replace[T string | []byte](tb testing.TB, path string, content T) {
	tb.Helper()
	Must(tb, os.WriteFile(path+".new", []byte(content), 0o600))
	Must(tb, os.Rename(path+".new", path))
}

// Equal fails the test unless got and want are deeply equal.
func Equal[T any](tb testing.TB, what string, got, want T) {
	tb.Helper()
	if !reflect.DeepEqual(got, want) {
		tb.Fatalf("%s:\n got %.2000s\nwant %.2000s", what, fmt.Sprintf("%+v", got), fmt.Sprintf("%+v", want))
	}
}

// Decode fails the test on bad JSON.
func Decode[T any](tb testing.TB, text string) (value T) {
	tb.Helper()
	if err := json.Unmarshal([]byte(text), &value); err != nil {
		tb.Fatalf("%v in %.500s", err, text)
	}
	return value
}
