// Package client_test runs the tests of the npm package in this folder, against the built binary.
package client_test

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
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
	node := exec.Command("node", "--test", "test/provider.test.js", "test/bounds.test.js")
	node.Env = append(os.Environ(),
		"FLAGEDGE_BINARY="+rig.Flagedge(t).Path,
		"RANDOM_CASES="+rig.WriteFile(t, "cases.json", flagtest.JSON(cases)))
	rig.Contains(t, rig.Succeed(t, node), "fail 0", "skipped 0")
}

// installed is a project outside the checkout, with the packed provider in it. What that depends on is packed too,
// so that the test needs no network.
func installed(t *testing.T) string {
	rig.NPMTool(t, "tsc")
	dir := t.TempDir()
	npm := func(args ...string) {
		cmd := exec.Command("npm", append(args, "--offline", "--ignore-scripts", "--no-audit", "--no-fund")...)
		cmd.Dir = dir
		rig.Succeed(t, cmd)
	}
	here := rig.Root("edge", "client")
	npm("pack", here, here+"/node_modules/undici", here+"/node_modules/@openfeature/core", here+"/node_modules/@openfeature/server-sdk")
	archives, err := filepath.Glob(filepath.Join(dir, "*.tgz"))
	rig.Must(t, err)
	rig.Replace(t, filepath.Join(dir, "package.json"), `{"type": "module"}`)
	npm(append([]string{"install"}, archives...)...)
	return dir
}

const service = `
import { FlagedgeProvider, type FlagedgeOptions } from "@flagedge/openfeature";
import { OpenFeature } from "@openfeature/server-sdk";
const options: FlagedgeOptions = { url: process.argv[2], token: "secret", timeoutMs: 30000 };
// @ts-expect-error The types must be real ones.
const wrong: FlagedgeOptions = { url: 1 };
await OpenFeature.setProviderAndWait(new FlagedgeProvider(options));
console.log(await OpenFeature.getClient().getBooleanValue("f", false, { plan: "pro" }));`

const worker = `
import { env } from "cloudflare:workers";
import { FlagedgeProvider } from "@flagedge/openfeature";
import { OpenFeature } from "@openfeature/server-sdk";
const provider = new FlagedgeProvider({ url: env.URL, token: "secret", timeoutMs: 30000 });
await OpenFeature.setProviderAndWait(provider);
export default {
  async fetch(request, _, execution) {
    const plan = new URL(request.url).pathname.slice(1);
    const { value, reason } = await OpenFeature.getClient().getBooleanDetails("f", true, { plan });
    OpenFeature.getClient().track("f", { plan });
    execution.waitUntil(provider.flush());
    return new Response(value + " " + reason);
  },
};`

func TestThePackedPackage(t *testing.T) {
	t.Parallel()
	dir := installed(t)
	const forPro = "flags: {f: {rules: [{conditions: [{attribute: plan, operator: equals, value: pro}]}]"
	flags := rig.WriteFile(t, "flags.yaml", forPro+"}}")
	edge := rig.Serve(t, "--upstream", flags, "--token", "secret", "--ops-token", "ops")

	rig.Replace(t, filepath.Join(dir, "service.ts"), service)
	tsc := exec.Command(rig.NPMTool(t, "tsc"), "service.ts", "--strict", "--module", "nodenext", "--target", "es2022",
		"--types", "node", "--typeRoots", rig.Root("examples", "node_modules", "@types"))
	tsc.Dir = dir
	rig.Succeed(t, tsc)
	// The process must end by itself, though its event stream is open.
	rig.Equal(t, "on Node", rig.Succeed(t, exec.Command("node", filepath.Join(dir, "service.js"), edge.URL)), "true\n")

	rig.Replace(t, filepath.Join(dir, "worker.js"), worker)
	site := rig.StartWorker(t, filepath.Join(dir, "worker.js"), "URL="+edge.URL)
	var visitors sync.WaitGroup
	for n := range 20 {
		plan := []string{"pro", "free"}[n%2]
		visitors.Go(func() {
			reply, err := site.Try("GET", "/"+plan, "")
			if err != nil || !strings.HasPrefix(reply.Body, fmt.Sprint(plan == "pro")) {
				t.Errorf("%s got %q, %v", plan, reply.Body, err)
			}
		})
	}
	visitors.Wait()
	rig.Client{TB: t, URL: edge.URL, Token: "ops"}.Sees("/metrics", `flagedge_outcomes_total{enabled="true",flag="f"} 10`)
	rig.Replace(t, flags, forPro+", killSwitch: true}}")
	site.Sees("/free", "false STATIC")
	edge.Kill()
	site.Get("/pro").Expect(t, 200, "false ")
	site.Get("/team").Expect(t, 200, "false STALE")
}
