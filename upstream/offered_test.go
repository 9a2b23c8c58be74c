package upstream_test

import (
	"go/ast"
	"go/parser"
	"go/token"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

var offered = []string{"edge", "edge/provider", "upstream"}

// exportedNames has a package's functions, types, constants and variables, and its types' methods and fields.
func exportedNames(t *testing.T, folder string) (names []string) {
	paths, err := filepath.Glob(rig.Root(folder, "*.go"))
	rig.Must(t, err)
	for _, path := range paths {
		file, err := parser.ParseFile(token.NewFileSet(), path, nil, 0)
		rig.Must(t, err)
		if strings.HasSuffix(path, "_test.go") || !ast.FileExports(file) {
			continue
		}
		ast.Inspect(file, func(node ast.Node) bool {
			var declared []*ast.Ident
			switch node := node.(type) {
			case *ast.FuncDecl:
				names = append(names, node.Name.Name)
				return false
			case *ast.TypeSpec:
				rig.Equal(t, node.Name.Name+" is an alias, whose methods would go uncounted", node.Assign.IsValid(), false)
				declared = []*ast.Ident{node.Name}
			case *ast.ValueSpec:
				declared = node.Names
			case *ast.Field:
				declared = node.Names
			}
			for _, name := range declared {
				names = append(names, name.Name)
			}
			return true
		})
	}
	return names
}

func TestTheGoAPIStaysSmall(t *testing.T) {
	var names []string
	for _, folder := range offered {
		names = append(names, exportedNames(t, folder)...)
	}
	t.Log(len(names), names)
	rig.Equal(t, "methods and fields are counted", slices.Contains(names, "Enabled") && slices.Contains(names, "DataDir"), true)
	if len(names) > 70 {
		t.Errorf("%d names are offered, and each is promised for good: %v", len(names), names)
	}
}

func TestEveryOtherPackageSaysThatItIsNotOffered(t *testing.T) {
	list := exec.Command("go", "list", "-f", `{{if and .GoFiles (ne .Name "main")}}{{.ImportPath}}{{end}}`, "./...")
	list.Dir = rig.Root()
	paths, err := list.Output()
	rig.Must(t, err)
	for path := range strings.FieldsSeq(string(paths)) {
		folder := strings.TrimPrefix(path, "github.com/flagedge/flagedge/")
		if strings.Contains(path, "/internal/") || slices.Contains(offered, folder) {
			continue
		}
		files, err := filepath.Glob(rig.Root(folder, "*.go"))
		rig.Must(t, err)
		saysSo := slices.ContainsFunc(files, func(name string) bool {
			file, err := parser.ParseFile(token.NewFileSet(), name, nil, parser.PackageClauseOnly|parser.ParseComments)
			rig.Must(t, err)
			return strings.Contains(file.Doc.Text(), "This package is not offered to other programs")
		})
		if !saysSo {
			t.Errorf("%s should be internal, or say in its comment that it is not offered", folder)
		}
	}
}
