package e2e

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// codeIn joins a page's blocks in one language, which together make one file.
func codeIn(t *testing.T, page, language string) (code string) {
	for _, block := range codeBlocks(read(t, page)) {
		if block.language == language {
			code += block.text + "\n"
		}
	}
	return code
}

// goInReadersModule runs the go command in a module of a reader's own, which uses this checkout.
func goInReadersModule(t *testing.T, files map[string]string, args ...string) string {
	dir := t.TempDir()
	files["go.mod"] = "module reader\n\ngo 1.26.0\n"
	files["go.work"] = fmt.Sprintf("go 1.26.0\n\nuse .\n\nuse %q\n", rig.Root())
	for name, text := range files {
		rig.Replace(t, filepath.Join(dir, name), text)
	}
	rig.Must(t, os.Symlink(rig.Root("examples"), filepath.Join(dir, "examples")))
	cmd := exec.Command("go", args...)
	cmd.Dir = dir
	return rig.Succeed(t, cmd)
}

func TestTheManualsGoExamplesCompileAndRun(t *testing.T) {
	t.Parallel()
	pages, err := filepath.Glob(rig.Root("docs", "*.md"))
	rig.Must(t, err)
	printed := map[string]string{}
	for _, page := range append(pages, rig.Root("README.md")) {
		switch code := codeIn(t, page, "go"); {
		case strings.HasPrefix(code, "package main\n"):
			printed[filepath.Base(page)] = goInReadersModule(t, map[string]string{"main.go": code}, "run", ".")
		case code != "":
			printed[filepath.Base(page)] = goInReadersModule(t, map[string]string{"page_test.go": code}, "test", "-v")
		}
	}
	rig.Contains(t, printed["recipes.md"], "serving a new document", "\ntrue\n")
	rig.Equal(t, "the tests on the page about testing", strings.Count(printed["testing.md"], "--- PASS"), 2)
}

// The manual shows these calls inside its sentences and tables.
func TestTheManualsGoCallsCompileWithGeneratedKeys(t *testing.T) {
	t.Parallel()
	const program = `package main

import (
	"net/http"

	"github.com/open-feature/go-sdk/openfeature"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/provider"
	"github.com/flagedge/flagedge/upstream"
)

func use(flags *upstream.Flags, key string, user edge.Context, contextOf func(*http.Request) edge.Context) {
	_ = openfeature.SetProviderAndWait(provider.New(flags.Edge))
	%s
}

func main() {}
`
	var calls []string
	for page, shown := range map[string][]string{
		"recipes.md":   {"flags.Stale()", "flags.Enabled(FeatureDarkMode, user)", `provider.Guard(flags.Edge, "sso", contextOf)`},
		"variants.md":  {"flags.ReportContextOutcome(edge.ContextOutcome{Flag: key, Context: user})", "flags.ReportOutcome"},
		"analytics.md": {"flags.Report"},
		"testing.md":   {"edge.ErrNotFound", "provider.New(flags.Edge)"},
	} {
		for _, call := range shown {
			rig.Contains(t, read(t, rig.Root("docs", page)), "`"+call+"`")
			calls = append(calls, "_ = "+call)
		}
	}
	goInReadersModule(t, map[string]string{
		"main.go": fmt.Sprintf(program, strings.Join(calls, "\n")),
		"keys.go": flagedge(t, 0, "gen", "--flags", exampleFlags, "--lang", "go", "--package", "main"),
	}, "vet")
}

func TestTheManualsJavaScriptTestPasses(t *testing.T) {
	t.Parallel()
	rig.NPMTool(t, "tsc")
	node := exec.Command(rig.Need(t, "node"), "--input-type=module", "--test-reporter=tap")
	node.Dir = rig.Root("examples")
	node.Stdin = strings.NewReader(codeIn(t, rig.Root("docs", "testing.md"), "js"))
	rig.Contains(t, rig.Succeed(t, node), "# pass 1", "# fail 0")
}
