package gen

import (
	"go/ast"
	"go/parser"
	"go/token"
	"go/types"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

const awkwardFlags = `
flags:
  checkout:
    description: "*/ boom() /* \n+build ignore\ngo:generate rm\r\u2028boom()\0\uFEFF\u202e"
    variants: [{name: one_page}, {name: variant}, {name: "\"\\\n é"}, {name: 日本}, {name: "!"}]
  checkout.one-page: {description: "@ts-expect-error"}
  dark_mode: {description: "+build ignore"}
  a.b: {}
  a_b: {}
  2fa: {}
  key: {}
  plan: {variants: [{name: small}, {name: large}]}
`

func generate(t *testing.T, language, document string) string {
	t.Helper()
	doc, err := flagset.Parse("flags.yaml", []byte(document))
	rig.Must(t, err)
	var code strings.Builder
	if language == "ts" {
		rig.Must(t, TypeScript(&code, doc))
	} else {
		rig.Must(t, Go(&code, doc, "app"))
	}
	return code.String()
}

func typeCheck(t *testing.T, source string) error {
	files := token.NewFileSet()
	file, err := parser.ParseFile(files, "flags.go", source, 0)
	rig.Must(t, err)
	_, err = new(types.Config).Check("app", files, []*ast.File{file}, nil)
	return err
}

func TestGeneratedGo(t *testing.T) {
	t.Parallel()
	code := generate(t, "go", awkwardFlags)
	const use = "var _, _ Key = DarkMode, Flag2fa\nvar _ PlanVariant = PlanLarge\nfunc enabled(key string) bool { return key != \"\" }\nvar _ = enabled(DarkMode)\n"
	dir := filepath.Dir(rig.WriteFile(t, "go.mod", "module app\n\ngo 1.22\n"))
	rig.Replace(t, filepath.Join(dir, "flags.go"), code)
	rig.Replace(t, filepath.Join(dir, "use.go"), "package app\n\n"+use)
	vet := exec.Command("go", "vet", ".")
	vet.Dir = dir
	rig.Succeed(t, vet)
	for right, wrong := range map[string]string{"DarkMode": "DarkMod", "PlanLarge": "PlanHuge"} {
		if err := typeCheck(t, code+strings.Replace(use, right, wrong, 1)); err == nil || !strings.Contains(err.Error(), wrong) {
			t.Errorf("with %s: %v", wrong, err)
		}
	}
}

func TestANewFlagNeverTakesOverAConstant(t *testing.T) {
	const use = "var _ = AB\n"
	rig.Must(t, typeCheck(t, generate(t, "go", "flags: {a_b: {}}")+use))
	if typeCheck(t, generate(t, "go", "flags: {a_b: {}, a.b: {}}")+use) == nil {
		t.Error("one of two flags kept the name that they share")
	}
}

func TestGeneratedTypeScript(t *testing.T) {
	t.Parallel()
	rig.Need(t, "node")
	tsc := rig.Need(t, "examples/node_modules/.bin/tsc", rig.Root("examples", "node_modules", ".bin", "tsc"))
	const use = `import { Flags, type BooleanFlagKey, type Variant } from "./flags";
export const keys: BooleanFlagKey[] = [Flags.DarkMode, "a.b"];
export const size: Variant<"plan"> = "large";`
	files := map[string]string{"flags.ts": generate(t, "ts", awkwardFlags), "none.ts": generate(t, "ts", "flags: {}"), "right.ts": use}
	misspellings := map[string]string{"DarkMode": "DarkMod", "a.b": "a.c", "large": "huge"}
	for right, wrong := range misspellings {
		files["wrong-"+wrong+".ts"] = strings.Replace(use, right, wrong, 1)
	}
	check := exec.Command(tsc, "--noEmit", "--strict", "--pretty", "false", "--lib", "es2020")
	check.Dir = t.TempDir()
	for name, text := range files {
		rig.Replace(t, filepath.Join(check.Dir, name), text)
		check.Args = append(check.Args, name)
	}
	// It reports each file's errors, on lines that start with the file's name.
	report, _ := check.CombinedOutput()
	for _, wrong := range misspellings {
		if !regexp.MustCompile(`(?m)^wrong-` + wrong + `\.ts\(.*` + wrong).Match(report) {
			t.Errorf("%s was not refused:\n%s", wrong, report)
		}
	}
	for line := range strings.Lines(string(report)) {
		if !strings.HasPrefix(line, "wrong-") && !strings.HasPrefix(line, " ") {
			t.Error(line)
		}
	}
}
