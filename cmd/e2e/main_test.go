// Package e2e holds the tests that need real processes: the built binary, and the
// servers, clients and browser around them. A rule that can be tested without those is tested in its own package.
package e2e

import (
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

var exampleFlags = rig.Root("examples", "flags.yaml")
