// Package params checks a request's query string against the parameters that its route declares, so that none is
// ever ignored.
package params

import (
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// Param is a query parameter.
type Param struct {
	Name string
	// Read gives the value, or says what the text must be. It is nil for a parameter that takes any text.
	Read func(text string) (any, error)
}

// Environment is a parameter of every route.
const Environment = "environment"

// Text takes any text.
func Text(name string) Param { return Param{Name: name} }

// Bool is true when it has no value.
func Bool(name string) Param {
	return Param{Name: name, Read: func(text string) (any, error) {
		value, err := strconv.ParseBool(text)
		if err != nil && text != "" {
			return nil, errors.New("must be true or false")
		}
		return value || text == "", nil
	}}
}

// Parsed has a value of another type than text. It counts as absent when it is empty.
func Parsed[T any](name string, parse func(text string) (T, error)) Param {
	return Param{Name: name, Read: func(text string) (any, error) {
		if text == "" {
			return nil, nil
		}
		return parse(text)
	}}
}

// Int takes a whole number in a range.
func Int(name string, lowest, highest int) Param {
	return Parsed(name, func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < lowest || n > highest {
			return 0, fmt.Errorf("must be a whole number from %d to %d", lowest, highest)
		}
		return n, nil
	})
}

// OneOf takes one of a few words.
func OneOf[T ~string](name string, words ...T) Param {
	return Parsed(name, func(text string) (string, error) {
		if !slices.Contains(words, T(text)) {
			return "", fmt.Errorf("must be one of %v", words)
		}
		return text, nil
	})
}

// Values holds the parameters that were given, each with the type that its Param reads.
type Values map[string]any

// Text is empty for a parameter that is absent.
func (v Values) Text(name string) string { return Get(v, name, "") }

// Get gives the fallback for a parameter that is absent.
func Get[T any](v Values, name string, fallback T) T {
	if v[name] == nil {
		return fallback
	}
	return v[name].(T)
}

// Parse refuses a query that does not parse, and a parameter that is unknown, repeated or malformed. With
// skipUnknown it looks only at the declared ones.
func Parse(rawQuery string, declared []Param, skipUnknown bool) (Values, error) {
	all := append(slices.Clip(declared), Text(Environment))
	names := namesOf(declared)
	values := Values{}
	for pair := range strings.SplitSeq(rawQuery, "&") {
		written, _, _ := strings.Cut(pair, "=")
		name, _ := url.QueryUnescape(written)
		i := slices.Index(names, name)
		parsed, err := url.ParseQuery(pair)
		_, isRepeated := values[name]
		switch {
		case pair == "", i < 0 && skipUnknown:
			continue
		case err != nil:
			return nil, Refuse(written, "cannot be read; percent-encode each ; and % in it", declared)
		case i < 0:
			return nil, Refuse(name, "is unknown"+Hint(name, names), declared)
		case isRepeated:
			return nil, Refuse(name, "is given more than once", declared)
		}
		values[name], err = all[i].read(parsed.Get(name))
		if err != nil {
			return nil, Refuse(name, err.Error(), declared)
		}
	}
	return values, nil
}

func (p Param) read(text string) (any, error) {
	if p.Read == nil {
		return text, nil
	}
	return p.Read(text)
}

// MeansDryRun reports whether a name is dryRun, in any spelling.
func MeansDryRun(name string) bool { return flagset.Meant(name, []string{"dryRun"}) != "" }

// Hint ends a message about a name that is not among the known ones. It may be empty.
func Hint(name string, known []string) string {
	if meant := flagset.Meant(name, known); meant != "" {
		return fmt.Sprintf(" (did you mean %q?)", meant)
	}
	if MeansDryRun(name) {
		return ", since this route has no dry run"
	}
	return ""
}

// Refuse says what is wrong with a parameter, and lists those that its route takes.
func Refuse(name, cause string, declared []Param) error {
	const text = "the query parameter %.120q %s; this route takes %s"
	return refusal.New(http.StatusBadRequest, text, name, cause, english.WordSeries(namesOf(declared), "and"))
}

func namesOf(declared []Param) (names []string) {
	for _, p := range declared {
		names = append(names, p.Name)
	}
	return append(names, Environment)
}
