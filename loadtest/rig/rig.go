// Package rig starts real processes for flagedge's own tests and benchmarks: the built binary and
// the servers beside it, each on a free loopback port. It is exported only because several
// top-level folders use it.
//
// This package is not offered to other programs, and may change in any release.
package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"runtime"
	"slices"
	"testing"
	"time"
)

// Patience is how long a test waits for what should happen at once. It is no speed target.
const Patience = 30 * time.Second

// Root is the path of a file in the checkout.
func Root(elements ...string) string {
	_, file, _, _ := runtime.Caller(0)
	return filepath.Join(filepath.Dir(file), "..", "..", filepath.Join(elements...))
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
	// A benchmark times the wait, so it must ask often. In a test, asking takes CPU from what is awaited.
	shortest, growth := time.Millisecond, time.Duration(4)
	if _, isBenchmark := tb.(*testing.B); isBenchmark {
		shortest, growth = 200*time.Microsecond, 20
	}
	start := time.Now()
	for !holds() {
		if time.Since(start) > Patience {
			tb.Fatalf("waited %v for %s", Patience, what)
		}
		time.Sleep(min(shortest+time.Since(start)/growth, 25*time.Millisecond))
	}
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
