package e2e

import (
	"context"
	"encoding/json"
	"fmt"
	"log/slog"
	"math"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

// The clients that the table of scenarios runs against.
const (
	jsProvider   = "the JavaScript provider"
	cdnWorker    = "the worker"
	pythonClient = "the Python client"
	javaClient   = "the Java client"
	goInProcess  = "Go in process"
)

// A driverRequest asks a driver for one user's flags. The driver answers with the value of each key in Defaults.
type driverRequest struct {
	// Client names an instance, which the driver makes from the next three fields when it first meets the name.
	Client    string `json:"client"`
	URL       string `json:"url"`
	Token     string `json:"token"`
	TimeoutMs int64  `json:"timeoutMs"`

	Defaults map[string]any `json:"defaults"`
	// User is the targetingKey, after the "visitor-" that the worker puts before it.
	User string `json:"user"`
	// Odd adds values that JSON cannot hold to the context, among them `nan` and `list`, which also has "kept".
	// It also adds `big`, which is 2^53 + 1.
	Odd bool `json:"odd"`
}

// A driver is one process, which holds an instance of its client for each scenario.
type driver struct {
	name     string
	evaluate func(driverRequest) (map[string]any, error)
	log      func() string
}

func driverFile(name string) string { return rig.Root("cmd", "e2e", "testdata", "drivers", name) }

// startDrivers starts each driver whose language is installed. A subtest is skipped for each of the others.
func startDrivers(t *testing.T) (drivers []driver) {
	needNPM := func(t *testing.T) { rig.NPMTool(t, "esbuild") }
	for _, d := range []struct {
		name  string
		need  func(*testing.T)
		start func(*testing.T) *rig.Server
	}{
		{name: jsProvider, need: needNPM, start: startProviderDriver},
		{name: cdnWorker, need: needNPM, start: startWorkerDriver},
		{name: pythonClient, need: needPython, start: startPythonDriver},
		{name: javaClient, need: needJava, start: startJavaDriver},
	} {
		// A -run pattern that leaves this subtest out must not leave the client out.
		isMissing := false
		t.Run("can run "+d.name, func(t *testing.T) {
			isMissing = true
			d.need(t)
			isMissing = false
		})
		if !isMissing {
			drivers = append(drivers, overHTTP(d.name, d.start(t)))
		}
	}
	return append(drivers, goDriver(t))
}

func overHTTP(name string, server *rig.Server) driver {
	// The drivers' small servers close connections without notice.
	server.HTTP = &http.Client{Timeout: rig.Patience, Transport: &http.Transport{DisableKeepAlives: true}}
	evaluate := func(request driverRequest) (values map[string]any, err error) {
		body, _ := json.Marshal(request)
		reply, err := server.Try(http.MethodPost, "/", string(body))
		if err != nil {
			return nil, err
		}
		if json.Unmarshal([]byte(reply.Body), &values) != nil {
			return nil, fmt.Errorf("%s answered %d %s", name, reply.Status, reply.Body)
		}
		return values, nil
	}
	return driver{name: name, evaluate: evaluate, log: server.Output}
}

// startDriver runs a driver in an environment that names a dead proxy, which no client may use.
func startDriver(t *testing.T, address string, cmd *exec.Cmd, variables ...string) *rig.Server {
	proxy := rig.FreeAddress(t)
	cmd.Env = append(os.Environ(), variables...)
	rig.With(cmd, "http_proxy=http://"+proxy, "HTTP_PROXY=http://"+proxy, "no_proxy=", "NO_PROXY=")
	rig.With(cmd, "JAVA_TOOL_OPTIONS=-Dhttp.nonProxyHosts= -Dhttp.proxyHost=127.0.0.1 -Dhttp.proxyPort="+rig.Port(proxy))
	p := rig.Start(t, cmd)
	p.Await("it to listen", func() bool { return rig.Accepts(address) })
	return &rig.Server{Process: p, Client: rig.Client{TB: t, URL: "http://" + address}}
}

func startProviderDriver(t *testing.T) *rig.Server {
	address := rig.FreeAddress(t)
	// Given as text, the script finds the packages of the folder that it runs in.
	node := exec.Command("node", "--input-type=module", "--eval", read(t, driverFile("provider.js")))
	node.Dir = rig.Root("examples")
	return startDriver(t, address, node, "PORT="+rig.Port(address))
}

func startWorkerDriver(t *testing.T) *rig.Server {
	return rig.StartWorker(t, driverFile("worker.js"), "ORIGIN="+echo(t).URL)
}

func needPython(t *testing.T) {
	if exec.Command(rig.Need(t, "python3"), "-c", "import sys; assert sys.version_info >= (3, 10)").Run() != nil {
		rig.Skip(t, "Python 3.10 or later is not installed")
	}
}

var pythonPath = "PYTHONPATH=" + rig.Root("examples", "python")

func startPythonDriver(t *testing.T) *rig.Server {
	address := rig.FreeAddress(t)
	return startDriver(t, address, exec.Command("python3", "-B", driverFile("driver.py"), rig.Port(address)), pythonPath)
}

// gson is where Debian's libgoogle-gson-java puts the library.
const gson = "/usr/share/java/gson.jar"

func needJava(t *testing.T) {
	if exec.Command(rig.Need(t, "javac"), "--release", "17", "--version").Run() != nil {
		rig.Skip(t, "JDK 17 or later is not installed")
	}
	if _, err := os.Stat(gson); err != nil {
		rig.Skip(t, "libgoogle-gson-java is not installed")
	}
}

// compileJava compiles a program with the Java client, and gives its class path.
func compileJava(t *testing.T, source string) string {
	classes := t.TempDir()
	client := rig.Root("examples", "java", "Flagedge.java")
	rig.Succeed(t, exec.Command("javac", "-J-XX:TieredStopAtLevel=1", "-cp", gson, "-d", classes, client, source))
	return classes + string(filepath.ListSeparator) + gson
}

func startJavaDriver(t *testing.T) *rig.Server {
	address := rig.FreeAddress(t)
	classPath := compileJava(t, driverFile("Driver.java"))
	java := exec.Command("java", "-XX:TieredStopAtLevel=1", "-Dsun.net.httpserver.nodelay=true", "-cp", classPath, "Driver", rig.Port(address))
	return startDriver(t, address, java)
}

// goDriver follows the edge in this process, as the recipe for Go beside a sidecar does.
func goDriver(t *testing.T) driver {
	logFile, err := os.Create(filepath.Join(t.TempDir(), "log"))
	rig.Must(t, err)
	t.Cleanup(func() { _ = logFile.Close() })
	var instances sync.Map
	evaluate := func(request driverRequest) (map[string]any, error) {
		open, _ := instances.LoadOrStore(request.Client, sync.OnceValues(func() (*upstream.Flags, error) {
			ctx, cancel := context.WithTimeout(t.Context(), rig.Patience)
			defer cancel()
			return upstream.Open(ctx, upstream.Options{
				Sources:   []string{request.URL},
				Token:     request.Token,
				DataDir:   t.TempDir(),
				Poll:      100 * time.Millisecond,
				Logger:    slog.New(slog.NewTextHandler(logFile, nil)),
				Analytics: []string{"off"},
			})
		}))
		flags, err := open.(func() (*upstream.Flags, error))()
		if err != nil {
			return nil, err
		}
		t.Cleanup(flags.Close)
		return evaluateInProcess(flags, request), nil
	}
	return driver{name: goInProcess, evaluate: evaluate, log: func() string { return read(t, logFile.Name()) }}
}

func evaluateInProcess(flags *upstream.Flags, request driverRequest) map[string]any {
	user := edge.Context{"targetingKey": "visitor-" + request.User}
	if request.Odd {
		cycle := map[string]any{}
		cycle["left"], cycle["right"] = cycle, cycle
		user["big"] = int64(1<<53 + 1)
		user["list"] = []any{math.NaN(), "kept"}
		user["nan"] = math.Inf(1)
		user["cycle"] = cycle
		user["object"] = make(chan int)
	}
	values := map[string]any{}
	for key, value := range request.Defaults {
		if result, err := flags.Evaluate(key, user); err == nil {
			_ = json.Unmarshal(result.Value, &value)
		}
		values[key] = value
	}
	return values
}
