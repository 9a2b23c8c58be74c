package flagset

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/foreign"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Parse reads a JSON or YAML document, whole or not at all. The name appears in the error, which
// is Problems.
func Parse(name string, data []byte) (*Document, error) {
	doc, _, err := new(decoder).parse(name, data)
	return doc, err
}

// Check is Parse, and also warns of what is legal but probably not meant, as of now.
func Check(name string, data []byte, now time.Time) (doc *Document, warnings Problems, err error) {
	var d decoder
	doc, root, err := d.parse(name, data)
	if err != nil {
		return nil, nil, err
	}
	return doc, locate(append(d.warnings.problems, doc.Warnings(now)...), name, root), nil
}

// ReadFile parses the named file.
func ReadFile(name string) (*Document, error) {
	data, err := ReadBytes(name)
	if err != nil {
		return nil, err
	}
	return Parse(name, data)
}

// ReadBytes reads a document's file. It stops just past MaxBytes, which Parse then refuses.
func ReadBytes(name string) ([]byte, error) {
	file, err := os.Open(name)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, MaxBytes+1))
}

func (d *decoder) parse(name string, data []byte) (*Document, jsontape.Value, error) {
	root, problem := readSyntax(name, data)
	if problem != nil {
		if cause := foreign.DescribeText(jsontape.View(data)); cause != "" {
			problem = &Problem{Cause: cause}
		}
		problem.File = name
		return nil, nil, Problems{*problem}
	}
	doc := d.document(root)
	problems := d.problems
	if !d.aborted && !d.full() {
		problems = append(problems, withoutFollowOns(doc.check(), problems)...)
	}
	if len(problems) == 0 {
		return doc, root, nil
	}
	if cause := foreign.Describe(root); cause != "" {
		return nil, nil, Problems{{File: name, Cause: cause}}
	}
	return nil, nil, locate(problems, name, root)
}

// withoutFollowOns drops the problems that only follow from a field that could not be read.
func withoutFollowOns(problems, unreadable Problems) Problems {
	return slices.DeleteFunc(problems, func(p Problem) bool {
		return slices.ContainsFunc(unreadable, func(u Problem) bool {
			return len(u.path) > 0 && p.path.startsWith(u.path)
		})
	})
}

const emptyDocument = `the document is empty; write "flags: {}" to say that there are no flags`

// readSyntax chooses JSON or YAML, by the file's name and by how its text starts.
func readSyntax(name string, data []byte) (jsontape.Value, *Problem) {
	if len(data) > MaxBytes {
		return nil, &Problem{Cause: fmt.Sprintf("the document is larger than the limit of %d MiB", MaxBytes>>20)}
	}
	data, problem := ReadText(data)
	if problem != nil {
		return nil, problem
	}
	text := jsontape.View(data)
	start := strings.TrimSpace(text)
	if start == "" {
		return nil, &Problem{Cause: emptyDocument}
	}
	extension := strings.ToLower(filepath.Ext(name))
	afterBrace, braced := strings.CutPrefix(start, "{")
	looksLikeJSON := braced && strings.HasPrefix(strings.TrimSpace(afterBrace), `"`)
	if !looksLikeJSON && extension != ".json" {
		return readYAML(text)
	}
	root, problem := readJSON(text)
	if problem != nil && (extension == ".yaml" || extension == ".yml") {
		return readYAML(text)
	}
	return root, problem
}

func readJSON(text string) (jsontape.Value, *Problem) {
	var tape jsontape.Tape
	tape.Grow(min(len(text)/6, 8<<20))
	root, err := tape.Parse(text)
	if syntax, ok := errors.AsType[*jsontape.SyntaxError](err); ok {
		return nil, &Problem{Line: syntax.Line, Cause: "invalid JSON: " + syntax.Cause}
	}
	return root, nil
}
