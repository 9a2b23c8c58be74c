// Package client_test runs the tests of the npm package in this folder, against the built binary.
package client_test

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestMain(m *testing.M) { rig.Main(m) }

func TestOnNode(t *testing.T) {
	t.Parallel()
	rig.NPMTool(t, "tsc")
	var cases []flagtest.Object
	for seed := range 15 {
		random := flagtest.NewGenerator(seed)
		contexts := []flagtest.Object{random.Context(), random.Context(), random.Context()}
		cases = append(cases, flagtest.Object{"document": json.RawMessage(random.Document()), "contexts": contexts})
	}
	files, err := filepath.Glob("test/*.test.js")
	rig.Must(t, err)
	node := exec.Command("node", append([]string{"--test"}, files...)...)
	node.Env = append(os.Environ(),
		"FLAGEDGE_BINARY="+rig.Flagedge(t).Path,
		"RANDOM_CASES="+rig.WriteFile(t, "cases.json", flagtest.JSON(cases)))
	rig.Contains(t, rig.Succeed(t, node), "fail 0", "skipped 0")
}
