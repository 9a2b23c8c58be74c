package flagset

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// Problem is one reason to refuse a document, or one warning about it.
type Problem struct {
	File  string `json:"file,omitzero"`
	Line  int    `json:"line,omitzero"`
	Field string `json:"field,omitzero"`
	Cause string `json:"cause"`

	path path
}

// String is "file:line: field: cause", less the parts that are unknown.
func (p Problem) String() string {
	place := p.File
	if p.Line > 0 {
		place += ":" + strconv.Itoa(p.Line)
		if p.File == "" {
			place = "line " + strconv.Itoa(p.Line)
		}
	}
	parts := slices.DeleteFunc([]string{place, p.Field, p.Cause}, func(s string) bool { return s == "" })
	return strings.Join(parts, ": ")
}

// Problems is the error of a refused document.
type Problems []Problem

// Error lists the problems, one a line.
func (ps Problems) Error() string {
	lines := make([]string, len(ps))
	for i, p := range ps {
		lines[i] = p.String()
	}
	return strings.Join(lines, "\n")
}

// A path leads from the top of the document to a field.
type path []pathStep

// A pathStep is a name, or a list index when the name is empty and index is not negative.
type pathStep struct {
	name  string
	index int
}

func nameStep(name string) pathStep { return pathStep{name: name, index: -1} }

func (p path) startsWith(prefix path) bool {
	return len(prefix) <= len(p) && slices.Equal(prefix, p[:len(prefix)])
}

func (p path) String() string {
	var b strings.Builder
	for _, step := range p {
		switch {
		case step.index >= 0:
			fmt.Fprintf(&b, "[%d]", step.index)
		case !ValidKey(step.name) || strings.Contains(step.name, "."):
			fmt.Fprintf(&b, "[%s]", scalar.Quote(step.name))
		case b.Len() > 0:
			b.WriteString("." + step.name)
		default:
			b.WriteString(step.name)
		}
	}
	return b.String()
}

// line finds the path in the source, or the nearest of its parents that is there.
func (p path) line(v jsontape.Value) int {
	line := v[0].Line
	for _, step := range p {
		var next jsontape.Value
		switch v.Kind() {
		case jsontape.Array:
			i := 0
			for element := range v.Elements() {
				if i >= step.index {
					next, line = element, element[0].Line
					break
				}
				i++
			}
		case jsontape.Object:
			for key, value := range v.Members() {
				if key.Text == step.name {
					next, line = value, key.Line
					break
				}
				if next == nil && sameWord(key.Text, step.name) {
					next, line = value, key.Line
				}
			}
		}
		v = next
	}
	return int(line)
}

// maxProblems keeps the refusal of a generated file quick and readable.
const maxProblems = 1000

// A reporter collects problems at the path that a walk of the document has reached.
type reporter struct {
	at       path
	problems Problems
	// onePerPart has only the first problem of each flag, segment and plan kept, and then any number of those.
	onePerPart bool
	settled    int
	// pause, if it is set, is called often.
	pause func()
}

// pauseAt is for each item of a list.
func (r *reporter) pauseAt(i int) {
	if i%chunkLength == chunkLength-1 && r.pause != nil {
		r.pause()
	}
}

func (r *reporter) enter(name string) { r.at = append(r.at, nameStep(name)) }
func (r *reporter) enterIndex(i int)  { r.at = append(r.at, pathStep{index: i}) }
func (r *reporter) leave()            { r.at = r.at[:len(r.at)-1] }
func (r *reporter) full() bool        { return len(r.problems)-r.settled > maxProblems }

func (r *reporter) reportLine(line int32, cause string) {
	switch {
	case r.full():
	case len(r.problems)-r.settled == maxProblems:
		r.problems = append(r.problems, Problem{Cause: fmt.Sprintf("stopped after %d problems", maxProblems)})
	default:
		problem := Problem{Line: int(line), Field: r.at.String(), Cause: cause, path: slices.Clone(r.at)}
		r.problems = append(r.problems, problem)
	}
}

func (r *reporter) report(cause string) { r.reportLine(0, cause) }

func (r *reporter) reportField(name, cause string) { r.reportFieldLine(0, name, cause) }

func (r *reporter) reportFieldLine(line int32, name, cause string) {
	r.enter(name)
	r.reportLine(line, cause)
	r.leave()
}

// each visits the items of the named list.
func each[T any](r *reporter, name string, items []T, visit func(i int, item *T)) {
	r.enter(name)
	for i := 0; i < len(items) && !r.full(); i++ {
		r.enterIndex(i)
		visit(i, &items[i])
		r.leave()
	}
	r.leave()
}

// eachOf is each for a List.
func eachOf[T comparable](r *reporter, name string, items List[T], visit func(i int, item *T)) {
	r.enter(name)
	for _, c := range items.chunks {
		for i := 0; i < len(c.items) && !r.full(); i++ {
			r.pauseAt(c.start() + i)
			r.enterIndex(c.start() + i)
			visit(c.start()+i, &c.items[i])
			r.leave()
		}
	}
	r.leave()
}

// eachNamed visits the entries of the named map in the order of their keys.
func eachNamed[T any](r *reporter, name string, entries map[string]*T, visit func(key string, entry *T)) {
	r.enter(name)
	for _, key := range slices.Sorted(maps.Keys(entries)) {
		r.enter(key)
		if entries[key] == nil {
			r.report("is nil")
		} else if !r.full() {
			visit(key, entries[key])
		}
		if r.onePerPart {
			r.problems = r.problems[:min(len(r.problems), r.settled+1)]
			r.settled = len(r.problems)
		}
		r.leave()
	}
	r.leave()
}

// locate gives problems their file and line, in the order of the file.
func locate(problems Problems, file string, root jsontape.Value) Problems {
	for i := range problems {
		p := &problems[i]
		p.File = file
		if p.Line == 0 && p.path != nil {
			p.Line = p.path.line(root)
		}
	}
	// Subtracting 1 unsigned sends problems with no line to the end.
	slices.SortStableFunc(problems, func(a, b Problem) int { return cmp.Compare(uint(a.Line-1), uint(b.Line-1)) })
	return problems
}
