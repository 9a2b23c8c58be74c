package client_test

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const (
	forPro = "flags: {f: {rules: [{conditions: [{attribute: plan, operator: equals, value: pro}]}]"
	// checked is what the project's check.cjs gives.
	checked  = "got true TARGETING_MATCH"
	outcomes = `flagedge_outcomes_total{enabled="true",flag="f"}`
)

// A project is a copy of testdata/project outside the checkout, with an edge to ask.
type project struct {
	*testing.T
	dir, flags string
	edge       *rig.Server
}

func TestThePackedPackage(t *testing.T) {
	t.Parallel()
	dir := installed(t)
	for _, test := range []struct {
		name string
		run  func(project)
	}{
		{name: "import", run: imported},
		{name: "require", run: required},
		{name: "TLS and nginx", run: behindNginx},
		{name: "esbuild", run: bundled},
		{name: "Jest", run: underJest},
		{name: "Bun", run: onBun},
		{name: "Next.js", run: inNextMiddleware},
		{name: "workerd", run: inWorker},
		{name: "workerd with a request that ends early", run: inWorkerAfterEarlyEnd},
	} {
		t.Run(test.name, func(t *testing.T) {
			t.Parallel()
			flags := rig.WriteFile(t, "flags.yaml", forPro+"}}")
			edge := rig.Serve(t, "--upstream", flags, "--token", "secret", "--ops-token", "ops")
			test.run(project{T: t, dir: dir, flags: flags, edge: edge})
		})
	}
}

// installed gives the project's folder, with the packed provider in it and its TypeScript compiled into out. The SDK
// is packed too, so that the test needs no network.
func installed(t *testing.T) string {
	tsc := rig.NPMTool(t, "tsc")
	dir := t.TempDir()
	rig.Must(t, os.CopyFS(dir, os.DirFS("testdata/project")))
	run := func(program string, args ...string) {
		cmd := exec.Command(program, args...)
		cmd.Dir = dir
		rig.Succeed(t, cmd)
	}
	npm := func(args ...string) {
		run("npm", append(args, "--offline", "--ignore-scripts", "--no-audit", "--no-fund")...)
	}
	here := rig.Root("edge", "client")
	npm("pack", here, here+"/node_modules/@openfeature/core", here+"/node_modules/@openfeature/server-sdk")
	archives, err := filepath.Glob(filepath.Join(dir, "*.tgz"))
	rig.Must(t, err)
	npm(append([]string{"install"}, archives...)...)
	run(tsc, "imports.mts", "requires.cts", "--strict", "--allowJs", "--module", "node16", "--target", "es2022",
		"--outDir", "out", "--types", "node", "--typeRoots", rig.Root("examples", "node_modules", "@types"))
	return dir
}

// runtimePath finds a file among the packages of testdata/runtimes.
func runtimePath(p project, pattern string) string {
	paths, err := filepath.Glob(rig.Root("edge", "client", "testdata", "runtimes", "node_modules", pattern))
	rig.Must(p, err)
	if len(paths) == 0 {
		rig.Skip(p, pattern+" is not installed (run make test-packages)")
	}
	return paths[0]
}

func (p project) command(program string, args ...string) *exec.Cmd {
	cmd := exec.Command(program, args...)
	cmd.Dir = p.dir
	cmd.Env = append(os.Environ(), "EDGE_URL="+p.edge.URL, "NEXT_TELEMETRY_DISABLED=1", "DO_NOT_TRACK=1",
		// Otherwise Next may ask the npm registry for what it thinks the project's lock file lacks.
		"NEXT_IGNORE_INCORRECT_LOCKFILE=1")
	return cmd
}

// passes runs a program, which must end by itself although its event stream is open.
func (p project) passes(cmd *exec.Cmd) {
	rig.Contains(p, rig.Succeed(p, cmd), checked)
	p.counts(1)
}

func (p project) counts(n int) {
	rig.Client{TB: p, URL: p.edge.URL, Token: "ops"}.Sees("/metrics", fmt.Sprintf("%s %d\n", outcomes, n))
}

func imported(p project) { p.passes(p.command("node", "out/imports.mjs")) }

// required turns off what Node 20.19 added, which is the require of an ES module.
func required(p project) {
	p.passes(p.command("node", "--no-experimental-require-module", "out/requires.cjs"))
}

func behindNginx(p project) {
	certificate := rig.NewCertificate(p)
	// A filter makes nginx send its answers in chunks.
	nginx := rig.StartNginx(p, fmt.Sprintf(`server {
		listen ADDRESS ssl; ssl_certificate %s; ssl_certificate_key %s;
		location /flags/ { proxy_pass %s/; ssi on; ssi_types *; }
	}`, certificate.CertFile, certificate.KeyFile, p.edge.URL))
	address := "EDGE_URL=https://" + nginx.Address() + "/flags"
	rig.Contains(p, rig.Succeed(p, rig.With(p.command("node", "out/imports.mjs"), address)), "self-signed certificate")
	p.passes(rig.With(p.command("node", "out/imports.mjs"), address, "NODE_EXTRA_CA_CERTS="+certificate.CertFile))
}

func bundled(p project) {
	// The bundle is run where there are no packages.
	bundle := filepath.Join(p.TempDir(), "bundle.mjs")
	rig.Succeed(p, p.command(rig.NPMTool(p, "esbuild"), "imports.mts", "--bundle", "--platform=node", "--format=esm",
		"--outfile="+bundle))
	p.passes(p.command("node", bundle))
}

func underJest(p project) {
	p.passes(p.command("node", runtimePath(p, "jest/bin/jest.js"), "--no-watchman", "--cacheDirectory", p.TempDir()))
}

func onBun(p project) {
	p.passes(p.command(runtimePath(p, "@oven/*/bin/bun"), "--no-install", "imports.mts"))
}

func inNextMiddleware(p project) {
	// Next compiles every file of its project, so it has a folder of its own.
	site := filepath.Join(p.dir, "site")
	rig.Must(p, os.Mkdir(filepath.Join(site, "node_modules"), 0o755))
	for _, name := range []string{"next", "react", "react-dom"} {
		rig.Must(p, os.Symlink(runtimePath(p, name), filepath.Join(site, "node_modules", name)))
	}
	next := runtimePath(p, "next/dist/bin/next")
	rig.Succeed(p, p.command("node", next, "build", site))
	address := rig.FreeAddress(p)
	host, port, err := net.SplitHostPort(address)
	rig.Must(p, err)
	server := rig.Start(p, p.command("node", next, "start", site, "--hostname", host, "--port", port))
	server.Await("Next to listen", func() bool { return rig.Accepts(address) })
	rig.Client{TB: p, URL: "http://" + address}.Get("/").Expect(p, 200, checked)
	p.counts(1)
}

func inWorker(p project) {
	site := rig.StartWorker(p, filepath.Join(p.dir, "worker.mjs"), "URL="+p.edge.URL)
	var visitors sync.WaitGroup
	for n := range 20 {
		plan := []string{"pro", "free"}[n%2]
		visitors.Go(func() {
			reply, err := site.Try("GET", "/"+plan, "")
			if err != nil || !strings.HasPrefix(reply.Body, fmt.Sprint(plan == "pro")) {
				p.Errorf("%s got %q, %v", plan, reply.Body, err)
			}
		})
	}
	visitors.Wait()
	p.counts(10)
	rig.Replace(p, p.flags, forPro+", killSwitch: true}}")
	site.Sees("/free", "false STATIC")
	p.edge.Kill()
	site.Get("/pro").Expect(p, 200, "false ")
	site.Get("/team").Expect(p, 200, "false STALE")
}

func inWorkerAfterEarlyEnd(p project) {
	target, err := url.Parse(p.edge.URL)
	rig.Must(p, err)
	edge := httputil.NewSingleHostReverseProxy(target)
	var calls atomic.Int32
	proxy := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if calls.Add(1) > 1 {
			edge.ServeHTTP(w, r)
			return
		}
		// The first call is unanswered until the worker drops it.
		_, _ = io.Copy(io.Discard, r.Body)
		<-r.Context().Done()
	}))
	p.Cleanup(proxy.Close)
	site := rig.StartWorker(p, filepath.Join(p.dir, "worker.mjs"), "URL="+proxy.URL)
	rig.Eventually(p, "the first call", func() bool {
		site.Get("/free?leave").Expect(p, 200, "left")
		return calls.Load() > 0
	})
	site.Get("/free").Expect(p, 200, "false DEFAULT")
}
