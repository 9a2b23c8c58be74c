// Package forms turns flags, segments and plans into the console's HTML forms, and posted forms back into changes.
//
// A form keeps what was typed as text, so that a refused one can be shown again. Each input is named by its
// path in the document, such as rules[0].conditions[1].value, so a validation problem finds its input by name.
// Each row of a list also has a hidden input under the row's own path. An [Editor] works out which paths were
// changed, so that saving touches nothing else and two people's edits can be merged.
package forms

import (
	"fmt"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

type form struct {
	values   url.Values
	problems flagset.Problems
}

// A Field is one input of a form, a group of inputs, or the whole form.
type Field struct {
	form *form
	Name string
}

// New gives the whole form that has these values. It changes them in place.
func New(values url.Values) Field { return Field{form: &form{values: values}} }

// SetProblems records what is wrong with the form, for Problem to report.
func (f Field) SetProblems(problems ...flagset.Problem) { f.form.problems = problems }

// At is a field inside this one.
func (f Field) At(name string) Field {
	if f.Name != "" {
		name = f.Name + "." + name
	}
	return Field{form: f.form, Name: name}
}

// Value is what was typed.
func (f Field) Value() string {
	return strings.TrimSpace(strings.ReplaceAll(f.form.values.Get(f.Name), "\r\n", "\n"))
}

// Checked is for a checkbox.
func (f Field) Checked() bool { return f.Value() != "" }

// Has is for one of several checkboxes with one name.
func (f Field) Has(value string) bool { return slices.Contains(f.form.values[f.Name], value) }

// Problem says what is wrong with this field, or with an item of the list typed in it.
func (f Field) Problem() string {
	for _, p := range f.form.problems {
		rest, hasPrefix := strings.CutPrefix(p.Field, f.Name)
		isItem := strings.HasPrefix(rest, "[") && !strings.Contains(rest, ".")
		if hasPrefix && (rest == "" || isItem) {
			return p.Cause
		}
	}
	return ""
}

func (f Field) row(i int) Field { return Field{form: f.form, Name: fmt.Sprintf("%s[%d]", f.Name, i)} }

// Rows lists the rows of a list.
func (f Field) Rows() (rows []Field) {
	for f.form.values.Has(f.row(len(rows)).Name) {
		rows = append(rows, f.row(len(rows)))
	}
	return rows
}

// Set takes names inside this field, and their values, in turn.
func (f Field) Set(pairs ...string) Field {
	for i := 0; i < len(pairs); i += 2 {
		f.form.values.Set(f.At(pairs[i]).Name, pairs[i+1])
	}
	return f
}

func (f Field) setRow(i int, pairs ...string) Field {
	f.form.values.Set(f.row(i).Name, "")
	return f.row(i).Set(pairs...)
}

// Get is what was typed in a field inside this one.
func (f Field) Get(name string) string { return f.At(name).Value() }

// optional is nil where nothing was typed, which JSON reads as absent.
func (f Field) optional(name string) any { return nilIf(f.Get(name) == "", f.Get(name)) }

// name reads what FormatName wrote.
func (f Field) name(name string) string { return ParseText(f.Get(name)) }

// optionalName is nil where nothing was typed. The empty name is typed as "".
func (f Field) optionalName(name string) any { return nilIf(f.Get(name) == "", f.name(name)) }

// Uses reports whether any of the fields or lists inside this one holds something.
func (f Field) Uses(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return f.Get(name) != "" || f.At(name).Rows() != nil })
}

// unlessDefault is like optional, and also nil for the default, which need not be written down.
func (f Field) unlessDefault(name, byDefault string) any {
	return nilIf(f.Get(name) == "" || f.Get(name) == byDefault, f.Get(name))
}

func nilIf(absent bool, text string) any {
	if absent {
		return nil
	}
	return text
}

func textIf(present bool, text string) string {
	if present {
		return text
	}
	return ""
}

func checkbox(set bool) string { return textIf(set, "on") }

type object = map[string]any

func readRows(list Field, read func(row Field) object) any {
	var rows []object
	for _, row := range list.Rows() {
		rows = append(rows, read(row))
	}
	return rows
}

// cut takes out a field and all inside it, named from the field on.
func (f Field) cut() url.Values {
	taken := url.Values{}
	for name, values := range f.form.values {
		rest, ok := strings.CutPrefix(name, f.Name)
		if ok && (rest == "" || rest[0] == '.' || rest[0] == '[') {
			taken[rest] = values
			delete(f.form.values, name)
		}
	}
	return taken
}

func (f Field) paste(taken url.Values) {
	for rest, values := range taken {
		f.form.values[f.Name+rest] = values
	}
}

// Rearrange does what a row's button asks: "add LIST", "remove ROW" or "up ROW". It ignores anything else.
func (f Field) Rearrange(command string) {
	verb, path, _ := strings.Cut(command, " ")
	rows := f.At(path[:max(strings.LastIndexByte(path, '['), 0)]).Rows()
	i := slices.Index(rows, f.At(path))
	switch {
	case verb == "add":
		list := f.At(path)
		row := list.setRow(len(list.Rows()))
		if path == "rules" {
			// A rule starts enabled, with one condition.
			row.Set("enabled", "on")
			row.At("conditions").setRow(0)
		}
	case verb == "up" && i > 0:
		above, moved := rows[i-1].cut(), rows[i].cut()
		rows[i-1].paste(moved)
		rows[i].paste(above)
	case verb == "remove" && i >= 0:
		rows[i].cut()
		for below := i + 1; below < len(rows); below++ {
			rows[below-1].paste(rows[below].cut())
		}
	}
}
