// Command apicheck fails if the checkout in the current folder breaks the released Go API. `make compat` runs it.
//
// It asks apidiff first. But apidiff knows a type by its package: once a type has moved and left an alias behind, it
// calls every use of that type a change, and no longer looks at its fields and methods. So whether a type has changed
// is decided here, by a walk through both APIs.
package main

import (
	"bytes"
	"fmt"
	"go/importer"
	"go/token"
	"go/types"
	"io"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const module = "github.com/flagedge/flagedge"

// unpromised matches a package's path, or a line from apidiff about that package.
var unpromised = regexp.MustCompile(`^(- \.|(- package )?` + module + `)/(loadtest/rig|bench/workload)([/.:]|$)`)

func main() {
	log.SetFlags(0)
	if len(os.Args) != 2 {
		log.Fatal("usage: apicheck PATH_OF_APIDIFF")
	}
	breaks, err := check(os.Args[1])
	if err != nil {
		log.Fatal(err)
	}
	if len(breaks) > 0 {
		log.Fatalf("The Go API of %s is broken:\n%s", rig.ReleasedCommit, strings.Join(breaks, "\n"))
	}
	fmt.Printf("The Go API of %s is kept.\n", rig.ReleasedCommit)
}

func check(apidiff string) ([]string, error) {
	released, err := os.MkdirTemp("", "flagedge-released")
	if err != nil {
		return nil, err
	}
	defer os.RemoveAll(released)
	archive := filepath.Join(released, "source.tar")
	if _, err := run(".", "git", "archive", "--output", archive, rig.ReleasedCommit); err != nil {
		return nil, err
	}
	if _, err := run(released, "tar", "-xf", archive); err != nil {
		return nil, err
	}

	breaks, err := askAPIDiff(apidiff, released)
	if err != nil {
		return nil, err
	}
	before, err := load(released)
	if err != nil {
		return nil, err
	}
	after, err := load(".")
	if err != nil {
		return nil, err
	}
	return append(breaks, compare(before, after)...), nil
}

// askAPIDiff reads apidiff's report, since it exits 0 whatever it finds.
func askAPIDiff(apidiff, released string) ([]string, error) {
	api := filepath.Join(released, "released.api")
	if _, err := run(released, apidiff, "-m", "-w", api, module); err != nil {
		return nil, err
	}
	report, err := run(".", apidiff, "-m", "-incompatible", api, module)
	if err != nil {
		return nil, err
	}
	var breaks []string
	for line := range strings.Lines(report) {
		aboutATypesIdentity := strings.Contains(line, ": changed from ")
		if !aboutATypesIdentity && !unpromised.MatchString(line) {
			breaks = append(breaks, strings.TrimSpace(line))
		}
	}
	return breaks, nil
}

// load gives the promised packages of the module in dir, by path.
func load(dir string) (map[string]*types.Package, error) {
	listing, err := run(dir, "go", "list", "-export", "-f", "{{.Name}} {{.ImportPath}} {{.Export}}", "./...")
	if err != nil {
		return nil, err
	}
	exportFiles := map[string]string{}
	for line := range strings.Lines(listing) {
		name, rest, _ := strings.Cut(strings.TrimSpace(line), " ")
		path, file, _ := strings.Cut(rest, " ")
		hidden := name == "main" || strings.Contains(path+"/", "/internal/")
		if !hidden && file != "" && !unpromised.MatchString(path) {
			exportFiles[path] = file
		}
	}
	// One importer for all, so that a type is the same object wherever it is met.
	imports := importer.ForCompiler(token.NewFileSet(), "gc", func(path string) (io.ReadCloser, error) {
		return os.Open(exportFiles[path])
	})
	packages := map[string]*types.Package{}
	for path := range exportFiles {
		packages[path], err = imports.Import(path)
		if err != nil {
			return nil, err
		}
	}
	return packages, nil
}

func run(dir, name string, args ...string) (string, error) {
	var complaints bytes.Buffer
	cmd := exec.Command(name, args...)
	cmd.Dir = dir
	cmd.Stderr = &complaints
	// As the binary is built, so that Go's cache has most of it already.
	cmd.Env = append(os.Environ(), "CGO_ENABLED=0", "GOFLAGS=-trimpath -buildvcs=false")
	output, err := cmd.Output()
	if err != nil {
		return "", fmt.Errorf("%v: %w\n%s", cmd.Args, err, &complaints)
	}
	return string(output), nil
}
