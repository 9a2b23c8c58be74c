package follow

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// TestEverySource is the one suite that each kind of upstream must pass.
func TestEverySource(t *testing.T) {
	t.Parallel()
	for name, start := range inMemoryBackends {
		t.Run(name, func(t *testing.T) {
			rig.WithFakeClock(t, func(t *testing.T) { testSource(t, start(t)) })
		})
	}
	for name, start := range realBackends {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			testSource(t, start(t))
		})
	}
}

func testSource(t *testing.T, b backend) {
	b.options.DataDir = t.TempDir()
	b.put(numbered(1))
	n := follow(t, b.options)
	n.awaitEdition(1, false)
	changesReachCachedAnswers(b, n)
	edition := 10
	for fault, begin := range b.faults {
		t.Log("fault:", fault)
		edition += 2
		anOutageChangesNoAnswer(b, n, begin, edition)
	}
}

func changesReachCachedAnswers(b backend, n *node) {
	const path, template = "/api/v1/features?user=u&team=red", `
segments: {chosen: {conditions: [{attribute: team, operator: equals, value: %s}]}}
flags:
  base: {default: %v}
  needs: {default: true, requires: [base]}
  team: {rules: [{conditions: [{operator: in_segment, value: chosen}]}]}
  %s: {}
`
	for _, step := range [][4]string{
		{"red", "true", "doomed", `"team":{"enabled":true`},
		{"blue", "true", "doomed", `"team":{"enabled":false`},
		{"blue", "false", "doomed", `"source":"dependency"`},
		{"blue", "false", "heir", `"heir"`},
	} {
		b.put(fmt.Sprintf(template, step[0], step[1], step[2]))
		rig.Eventually(n.t, "a cached "+step[3], func() bool {
			r := n.Get(path)
			return strings.Contains(r.Body, step[3]) && r.Header.Get("X-Flagedge-Cache") == "hit"
		})
	}
	n.Get("/api/v1/features/doomed").Expect(n.t, 404)
}

func anOutageChangesNoAnswer(b backend, n *node, begin func() (repair func()), edition int) {
	b.put(numbered(edition))
	n.awaitEdition(edition, false)
	rig.Eventually(n.t, "the copy to be saved", func() bool {
		copies, _ := filepath.Glob(filepath.Join(b.options.DataDir, "last-known-good-*"))
		text, _ := os.ReadFile(strings.Join(copies, ""))
		return strings.Contains(string(text), fmt.Sprintf(`"e%d"`, edition))
	})
	release := n.holdSteady()
	repair := begin()
	n.awaitBreaker(0, "open")
	n.awaitEdition(edition, true)

	// An edge that starts now has the saved copy as soon as it is ready.
	cold := follow(n.t, b.options)
	cold.awaitReady()
	reply := cold.Get("/api/v1/features/edition").Expect(n.t, 200, fmt.Sprintf(`"e%d"`, edition))
	rig.Equal(n.t, "stale on a cold start", reply.Header.Get("X-Flagedge-Stale"), "true")
	defer cold.stop()

	release()
	repair()
	b.put(numbered(edition + 1))
	for _, each := range []*node{n, cold} {
		each.awaitEdition(edition+1, false)
		each.awaitBreaker(0, "closed")
	}
}
