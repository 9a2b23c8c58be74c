// Package compat checks that today's code opens what each release stored, and that the previous release's edge follows
// today's registry.
//
// It has only tests. They build the releases from the checkout's history and take what they expect from those builds,
// so `make compat` runs them and `make test` does not.
package compat

import (
	"os"
	"os/exec"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

// A release is named by its commit.
type release string

const (
	first  release = "6106e59"
	second release = "7011ecc"
	third  release = "5bdc578"

	previous release = rig.PreviousRelease
)

// A binary gives a command line of some build of flagedge.
type binary = func(testing.TB, ...string) *exec.Cmd

func (r release) command(tb testing.TB, args ...string) *exec.Cmd {
	tb.Helper()
	return rig.AtCommit(tb, string(r), args...)
}

// schemas has each release, with the schema that it leaves.
var schemas = map[release]int{first: 2, second: 5, third: 8}

func (r release) isAtLeast(other release) bool { return schemas[r] >= schemas[other] }

func forEachRelease(t *testing.T, test func(*testing.T, release)) {
	forEachReleaseSince(t, first, test)
}

func forEachReleaseSince(t *testing.T, oldest release, test func(*testing.T, release)) {
	t.Parallel()
	for r := range schemas {
		if r.isAtLeast(oldest) {
			t.Run(string(r), func(t *testing.T) {
				t.Parallel()
				test(t, r)
			})
		}
	}
}

func readFile(t *testing.T, path string) string {
	t.Helper()
	text, err := os.ReadFile(path)
	rig.Must(t, err)
	return string(text)
}
