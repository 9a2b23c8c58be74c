package e2e

import (
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"os/exec"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// recipeIn is the first block in a language on the page of recipes, pointed at a proxy that counts its connections.
func recipeIn(t *testing.T, language string) (code string, connections *atomic.Int64) {
	edge := rig.Serve(t, "--upstream", exampleFlags)
	proxy := httptest.NewUnstartedServer(&httputil.ReverseProxy{Rewrite: func(r *httputil.ProxyRequest) {
		r.Out.URL.Scheme = "http"
		r.Out.URL.Host = edge.Address()
	}})
	connections = new(atomic.Int64)
	proxy.Config.ConnState = func(_ net.Conn, state http.ConnState) {
		if state == http.StateNew {
			connections.Add(1)
		}
	}
	proxy.Start()
	t.Cleanup(proxy.Close)
	blocks := codeBlocks(read(t, rig.Root("docs", "recipes.md")))
	code = blocks[slices.IndexFunc(blocks, func(b codeBlock) bool { return b.language == language })].text
	// On a busy machine, a first call can outlast the recipe's time-out.
	return strings.NewReplacer("http://127.0.0.1:8016", proxy.URL, "=0.5", "=30", "(500)", "(30000)").Replace(code), connections
}

func TestThePythonRecipeKeepsAConnectionForEachProcess(t *testing.T) {
	t.Parallel()
	needPython(t)
	recipe, connections := recipeIn(t, "python")
	python := exec.Command("python3", "-B", "-W", "ignore", "-u", "-c", recipe+`
import os, uuid
child = os.fork()
if child:
    os.waitpid(child, 0)
for _ in range(3):
    print(client.evaluate({"sso": None}, {"userId": uuid.uuid4(), "plan": "enterprise"}))
`)
	python.Env = append(os.Environ(), pythonPath)
	rig.Equal(t, "the output", rig.Succeed(t, python), "True variant_a\n"+strings.Repeat("{'sso': True}\n", 6))
	rig.Equal(t, "connections", connections.Load(), 2)
}

func TestTheJavaRecipeKeepsItsConnection(t *testing.T) {
	t.Parallel()
	needJava(t)
	recipe, connections := recipeIn(t, "java")
	source := rig.WriteFile(t, "Recipe.java", `import java.time.Duration; import java.util.Map;
		class Recipe { public static void main(String[] args) {`+recipe+`
			for (int i = 0; i < 10; i++) System.out.println(client.evaluate(Map.of("upload_limits", 0), Map.of("seats", 250L)));
		} }`)
	printed := rig.Succeed(t, exec.Command("java", "-XX:TieredStopAtLevel=1", "-cp", compileJava(t, source), "Recipe"))
	rig.Equal(t, "the output", printed, "true variant_a\n"+strings.Repeat("{upload_limits={maxMegabytes=500, parallel=8}}\n", 10))
	rig.Equal(t, "connections", connections.Load(), 1)
}
