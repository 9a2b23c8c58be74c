package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// NPMTool is a program that `make test-packages` installs.
func NPMTool(tb testing.TB, name string) string {
	tb.Helper()
	Need(tb, "node")
	path := Root("examples", "node_modules", ".bin", name)
	for _, needed := range []string{path, Root("edge", "client", "node_modules")} {
		if _, err := os.Stat(needed); err != nil {
			Skip(tb, "the npm packages are not installed (run make test-packages)")
		}
	}
	return path
}

// workerConfig lets the worker reach loopback alone, and takes request.cf from the header X-Cf.
const workerConfig = `using Workerd = import "/workerd/workerd.capnp";
const config :Workerd.Config = (
  services = [
    (name = "main", worker = (
      modules = [(name = "worker.js", esModule = embed "worker.js")],
      compatibilityDate = "2026-01-01",
      compatibilityFlags = ["nodejs_compat"],
      bindings = [%s],
      cacheApiOutbound = "cache",
    )),
    (name = "cache", external = (address = %q, http = ())),
    (name = "internet", network = (allow = ["127.0.0.1/32"])),
  ],
  sockets = [(name = "http", address = %q, http = (cfBlobHeader = "X-Cf"), service = "main")],
);`

// StartWorker bundles a script as Cloudflare's tools do, and runs it under workerd. Each variable is NAME=VALUE.
func StartWorker(tb testing.TB, script string, variables ...string) *Server {
	tb.Helper()
	dir := tb.TempDir()
	Succeed(tb, exec.Command(NPMTool(tb, "esbuild"), script, "--bundle", "--format=esm", "--conditions=workerd",
		"--external:node:*", "--external:cloudflare:*", "--alias:async_hooks=node:async_hooks",
		"--outfile="+filepath.Join(dir, "worker.js")))
	var bindings []string
	for _, variable := range variables {
		name, value, _ := strings.Cut(variable, "=")
		bindings = append(bindings, fmt.Sprintf("(name = %q, text = %q)", name, value))
	}
	address := FreeAddress(tb)
	config := filepath.Join(dir, "config.capnp")
	Replace(tb, config, fmt.Sprintf(workerConfig, strings.Join(bindings, ", "), startWorkerCache(tb), address))

	// The package's own command is a script, whose child would outlive it.
	locate := exec.Command("node", "--print", `require("workerd").default`)
	locate.Dir = Root("examples")
	p := Start(tb, exec.Command(strings.TrimSpace(Succeed(tb, locate)), "serve", config))
	p.Await("it to listen", func() bool { return Accepts(address) })
	return &Server{Process: p, Client: Client{TB: tb, URL: "http://" + address}}
}
