package flagset

import (
	"encoding/json"
	"fmt"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
	"github.com/flagedge/flagedge/edge/internal/spelling"
)

type node = jsontape.Value

// A decoder turns tokens into a Document. It reports what it cannot read and carries on.
type decoder struct {
	reporter
	// warnings are of what only the text shows, such as a field left blank.
	warnings  reporter
	overrides int
	// aborted is set when the rest of the document is not worth reading.
	aborted bool
	// copiesText is set if the document's text will not last as long as the document.
	copiesText bool
	arena      textArena
}

// kept is a scalar's text, for the document to keep.
func (d *decoder) kept(v node) string {
	if d.copiesText {
		return d.arena.copy(v.Text())
	}
	return v.Text()
}

func (d *decoder) fail(v node, cause string) { d.reportLine(v[0].Line, cause) }

func (d *decoder) expected(v node, what string) {
	found := v.Kind().String()
	if v.Kind() != jsontape.Null && v.Kind() < jsontape.Array {
		found = scalar.Quote(v.Text())
	}
	d.fail(v, "expected "+what+" but found "+found)
}

// translated reports the problems of an object that package spelling has translated.
func (d *decoder) translated(v node, problems []spelling.Problem) node {
	for _, p := range problems {
		if p.IsWarning {
			d.warn(p.Line, p.Field, p.Cause)
		} else {
			d.reportFieldLine(p.Line, p.Field, p.Cause)
		}
	}
	return v
}

// sameWord ignores letter case, surrounding space, and the difference between killSwitch and kill_switch.
func sameWord(a, b string) bool {
	return strings.EqualFold(a, b) || strings.EqualFold(separators.Replace(a), separators.Replace(b))
}

var separators = strings.NewReplacer("_", "", "-", "", " ", "")

// findWord is the position of word among known, or -1.
func findWord[T ~string](word string, known []T) int {
	for i := range known {
		if string(known[i]) == word {
			return i
		}
	}
	for i := range known {
		if sameWord(word, string(known[i])) {
			return i
		}
	}
	return -1
}

// fields calls read with each field of an object under its proper name. A null field is absent.
func (d *decoder) fields(v node, known []string, read func(name string, v node)) {
	if v.Kind() != jsontape.Object {
		d.expected(v, "an object")
		return
	}
	// lines holds where each known field was first seen. No object has more fields than this.
	var lines [32]int32
	for key, value := range v.Members() {
		i := findWord(key.Text, known)
		if i < 0 {
			d.reportFieldLine(key.Line, key.Text, unknown("field", key.Text, known))
			continue
		}
		d.enter(known[i])
		if lines[i] != 0 {
			d.duplicate(key, lines[i])
		} else {
			lines[i] = key.Line
			if value.Kind() != jsontape.Null {
				read(known[i], value)
			}
		}
		d.leave()
	}
}

func (d *decoder) duplicate(key *jsontape.Token, firstLine int32) {
	d.reportLine(key.Line, fmt.Sprintf("duplicate key %s; it is first on line %d", scalar.Quote(key.Text), firstLine))
	// The first one was read, so its own problems do not follow from this.
	d.problems[len(d.problems)-1].path = nil
}

// entries calls read with each member of an object whose names are the user's own.
func (d *decoder) entries(v node, read func(name string, v node)) {
	if v.Kind() != jsontape.Object {
		d.expected(v, "an object")
		return
	}
	lines := map[string]int32{}
	for key, value := range v.Members() {
		if d.aborted || d.full() {
			return
		}
		d.enter(key.Text)
		if first, seen := lines[key.Text]; seen {
			d.duplicate(key, first)
		} else {
			lines[key.Text] = key.Line
			read(key.Text, value)
		}
		d.leave()
	}
}

func named[T any](d *decoder, v node, read func(node) *T) map[string]*T {
	entries := map[string]*T{}
	d.entries(v, func(name string, v node) {
		if v.Kind() == jsontape.Null {
			entries[name] = new(T)
		} else {
			entries[name] = read(v)
		}
	})
	return entries
}

func list[T any](d *decoder, v node, read func(node) T) (items []T) {
	if v.Kind() != jsontape.Array {
		d.expected(v, "a list")
		return nil
	}
	if n := v.Len(); n > 0 {
		items = make([]T, 0, min(n, MaxOverrides))
	}
	for element := range v.Elements() {
		if d.full() {
			break
		}
		d.pauseAt(len(items))
		d.enterIndex(len(items))
		items = append(items, read(element))
		d.leave()
	}
	return items
}

// text keeps any scalar as it was typed.
func (d *decoder) text(v node) string {
	if v.Kind() == jsontape.Null || v.Kind() >= jsontape.Array {
		d.expected(v, "text")
		return ""
	}
	return d.kept(v)
}

// parseText leaves a list or an object to text, which has reported it.
func parseText[T any](d *decoder, v node, parse func(string) (T, error)) T {
	value, err := parse(d.text(v))
	if err != nil && v.Kind() < jsontape.Array {
		d.fail(v, err.Error())
	}
	return value
}

// id is text, or a whole number's digits. Unquoted YAML such as 12e3 is more likely a hash than a number.
func (d *decoder) id(v node) string {
	if v.Kind() != jsontape.Number || (v[0].Bare && strings.ContainsAny(v.Text(), "eE")) {
		return d.text(v)
	}
	if digits, whole := scalar.AppendWhole(nil, v.Text()); whole {
		return string(digits)
	}
	if !v[0].Bare {
		d.expected(v, "text or a whole number")
	}
	return d.kept(v)
}

// word gives a known word its proper spelling, and leaves any other for validation to refuse.
func word[T ~string](d *decoder, v node, known []T) T {
	if i := findWord(v.Text(), known); i >= 0 {
		return known[i]
	}
	return T(d.text(v))
}

func (d *decoder) boolean(v node) bool {
	value, ok := scalar.ParseBoolean(v.Text())
	if !ok {
		d.expected(v, "true or false")
	}
	return value
}

// choice takes any text as a variant's name; resolveChoices then knows which are yes, no, on or off.
func (d *decoder) choice(v node) Choice {
	if v.Kind() == jsontape.Bool {
		return Choice{On: d.boolean(v)}
	}
	if v.Text() == "" {
		d.expected(v, "true, false or a variant's name")
	}
	return Choice{Variant: d.kept(v)}
}

func (d *decoder) integer(v node) int64 {
	if text := strings.TrimSpace(v.Text()); scalar.IsNumber(text) {
		digits, _ := scalar.AppendWhole(nil, text)
		if n, err := strconv.ParseInt(string(digits), 10, 64); err == nil {
			return n
		}
	}
	d.expected(v, "a whole number")
	return 0
}

// ParsePercentage reads a number from 0 to 100 with up to three decimals, with or without a % sign.
func ParsePercentage(text string) (Percentage, error) {
	number := strings.TrimSpace(strings.TrimSuffix(strings.TrimSpace(text), "%"))
	if strings.HasPrefix(number, ".") {
		number = "0" + number
	}
	percent, err := strconv.ParseFloat(number, 64)
	thousandths := math.Round(percent * 1000)
	switch {
	case err != nil || !scalar.IsNumber(number):
		return 0, fmt.Errorf("%s is not a percentage; write it like 25 or 12.5", scalar.Quote(text))
	case percent < 0 || percent > 100:
		return 0, fmt.Errorf("a percentage is from 0 to 100, not %s", scalar.Quote(text))
	case math.Abs(percent*1000-thousandths) > 1e-6:
		return 0, fmt.Errorf("a percentage has at most three decimals, not %s", scalar.Quote(text))
	}
	return Percentage(thousandths), nil
}

func (d *decoder) percentage(v node) Percentage { return parseText(d, v, ParsePercentage) }

var ambiguousDate = regexp.MustCompile(`^\d{1,2}[/.-]\d{1,2}[/.-]\d{2,4}\b`)

// ParseTime reads a time as documents have it: RFC 3339, 2027-01-31 or 2027-01-31 09:00, in UTC.
func ParseTime(text string) (time.Time, error) {
	t, ok := scalar.ParseTime(strings.TrimSpace(text))
	// The zero time means "none", and JSON cannot write years past 9999.
	if !ok || t.Year() <= 1 || t.Year() > 9999 {
		return time.Time{}, notATime(text)
	}
	return t, nil
}

func notATime(text string) error {
	const forms = "write it like 2027-01-31, 2027-01-31 09:00 (UTC) or 2027-01-31T09:00:00+01:00"
	if ambiguousDate.MatchString(text) {
		return fmt.Errorf("the date %s is ambiguous; %s", scalar.Quote(text), forms)
	}
	return fmt.Errorf("%s is not a date or time; %s", scalar.Quote(text), forms)
}

func (d *decoder) time(v node) time.Time { return parseText(d, v, ParseTime) }

func (d *decoder) duration(v node) Duration {
	duration, err := time.ParseDuration(strings.TrimSpace(v.Text()))
	if err != nil {
		d.expected(v, "a duration such as 5m")
	}
	return Duration(duration)
}

// anyJSON keeps a value of the user's own shape.
func (d *decoder) anyJSON(v node) json.RawMessage {
	d.findDuplicates(v)
	return v.AppendJSON(nil)
}

func (d *decoder) findDuplicates(v node) {
	switch v.Kind() {
	case jsontape.Object:
		d.entries(v, func(_ string, v node) { d.findDuplicates(v) })
	case jsontape.Array:
		for element := range v.Elements() {
			d.findDuplicates(element)
		}
	}
}
