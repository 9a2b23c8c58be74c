package console

import (
	"fmt"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A form is what was typed, kept as text. Its inputs are named by their paths in the document, such
// as rules[0].conditions[1].value, so a problem finds its field by name. Each row of a list also has
// a hidden input under the row's own path.
type form struct {
	values   url.Values
	problems flagset.Problems
}

// A field is one input of a form, or a row of inputs.
type field struct {
	form *form
	Name string
}

func newForm() field { return field{form: &form{values: url.Values{}}} }

func formOf(values url.Values) field { return field{form: &form{values: values}} }

// At is a field inside this one.
func (f field) At(name string) field {
	if f.Name != "" {
		name = f.Name + "." + name
	}
	return field{form: f.form, Name: name}
}

// Value is what was typed.
func (f field) Value() string {
	return strings.TrimSpace(strings.ReplaceAll(f.form.values.Get(f.Name), "\r\n", "\n"))
}

// Checked is for a checkbox.
func (f field) Checked() bool { return f.Value() != "" }

// Has is for one of several checkboxes with one name.
func (f field) Has(value string) bool { return slices.Contains(f.form.values[f.Name], value) }

// Problem says what is wrong with this field, or with an item of the list typed in it.
func (f field) Problem() string {
	for _, p := range f.form.problems {
		rest, hasPrefix := strings.CutPrefix(p.Field, f.Name)
		isItem := strings.HasPrefix(rest, "[") && !strings.Contains(rest, ".")
		if hasPrefix && (rest == "" || isItem) {
			return sentence(p.Cause)
		}
	}
	return ""
}

func (f field) row(i int) field { return field{form: f.form, Name: fmt.Sprintf("%s[%d]", f.Name, i)} }

// Rows lists the rows of a list.
func (f field) Rows() (rows []field) {
	for f.form.values.Has(f.row(len(rows)).Name) {
		rows = append(rows, f.row(len(rows)))
	}
	return rows
}

// set takes names inside this field, and their values, in turn.
func (f field) set(pairs ...string) field {
	for i := 0; i < len(pairs); i += 2 {
		f.form.values.Set(f.At(pairs[i]).Name, pairs[i+1])
	}
	return f
}

func (f field) setRow(i int, pairs ...string) field {
	f.form.values.Set(f.row(i).Name, "")
	return f.row(i).set(pairs...)
}

func (f field) get(name string) string { return f.At(name).Value() }

// optional is nil where nothing was typed, which JSON reads as absent.
func (f field) optional(name string) any {
	if text := f.get(name); text != "" {
		return text
	}
	return nil
}

// name reads what formatName wrote.
func (f field) name(name string) string { return parseText(f.get(name)) }

// optionalName is nil where nothing was typed. The empty name is typed as "".
func (f field) optionalName(name string) any { return nilIf(f.get(name) == "", f.name(name)) }

// Uses reports whether any of the fields or lists inside this one holds something.
func (f field) Uses(names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return f.get(name) != "" || f.At(name).Rows() != nil })
}

// unlessUsual is like optional, and also nil for the choice that need not be written down.
func (f field) unlessUsual(name, usual string) any {
	if f.get(name) == usual {
		return nil
	}
	return f.optional(name)
}

func checkbox(set bool) string { return when(set, "on") }

func rowsOf(list field, read func(row field) object) any {
	var rows []object
	for _, row := range list.Rows() {
		rows = append(rows, read(row))
	}
	return rows
}

func within(name, path string) (rest string, ok bool) {
	rest, ok = strings.CutPrefix(name, path)
	return rest, ok && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// cut takes out a field and all inside it, named from the field on.
func (f field) cut() url.Values {
	taken := url.Values{}
	for name, values := range f.form.values {
		if rest, ok := within(name, f.Name); ok {
			taken[rest] = values
			delete(f.form.values, name)
		}
	}
	return taken
}

func (f field) paste(taken url.Values) {
	for rest, values := range taken {
		f.form.values[f.Name+rest] = values
	}
}

// rearrange does what a row's button asks: "add LIST", "remove ROW" or "up ROW".
func (f field) rearrange(command string) {
	verb, path, _ := strings.Cut(command, " ")
	if verb == "add" {
		f.form.addRow(path)
		return
	}
	rows, i, found := f.form.findRow(path)
	if !found {
		return
	}
	switch {
	case verb == "up" && i > 0:
		above, moved := rows[i-1].cut(), rows[i].cut()
		rows[i-1].paste(moved)
		rows[i].paste(above)
	case verb == "remove":
		rows[i].cut()
		for below := i + 1; below < len(rows); below++ {
			rows[below-1].paste(rows[below].cut())
		}
	}
}

// addRow adds an empty row to a list. A rule starts enabled, with one condition.
func (f *form) addRow(path string) {
	list := field{form: f, Name: path}
	row := list.setRow(len(list.Rows()))
	if path == "rules" {
		row.set("enabled", "on")
		row.At("conditions").setRow(0)
	}
}

// findRow takes a path such as rules[2], and gives all the rows of that list and the place of that one.
func (f *form) findRow(path string) (rows []field, i int, found bool) {
	open := strings.LastIndexByte(path, '[')
	i, err := strconv.Atoi(strings.TrimSuffix(path[open+1:], "]"))
	if err != nil {
		return nil, 0, false
	}
	list := field{form: f, Name: path[:max(open, 0)]}
	rows = list.Rows()
	return rows, i, i >= 0 && i < len(rows)
}
