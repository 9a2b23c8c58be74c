package console

import (
	"cmp"
	"encoding/json"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/flagedge/flagedge/edge/flagset"
)

// People type values bare: 42 is a number, true a boolean, and anything else text. Quotes force
// text. Formatting adds them only where they are needed, so a value survives any number of edits.

func quoted(text string) string {
	literal, _ := json.Marshal(text)
	return string(literal)
}

// formatText quotes text that would not be read back as itself. In a list a comma would split it,
// and where values are typed, 42 would be a number.
func formatText(text string, inList, typed bool) string {
	switch {
	case text == "",
		text != strings.TrimSpace(text),
		text[0] == '"',
		strings.ContainsFunc(text, unicode.IsControl),
		inList && strings.Contains(text, ","),
		typed && json.Valid([]byte(text)):
		return quoted(text)
	}
	return text
}

func parseText(typed string) string {
	var text string
	if strings.HasPrefix(typed, `"`) && json.Unmarshal([]byte(typed), &text) == nil {
		return text
	}
	return typed
}

// parseValue takes any JSON as itself.
func parseValue(typed string) json.RawMessage {
	if json.Valid([]byte(typed)) {
		return json.RawMessage(typed)
	}
	return json.RawMessage(quoted(typed))
}

func formatValue(value json.RawMessage) string {
	if len(value) > 0 && value[0] == '"' {
		return formatText(parseText(string(value)), false, true)
	}
	return string(value)
}

var listItem = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|[^,\s][^,\n]*`)

// splitList takes commas or lines between items.
func splitList[T any](typed string, parse func(string) T) (items []T) {
	for _, item := range listItem.FindAllString(typed, -1) {
		items = append(items, parse(strings.TrimSpace(item)))
	}
	return items
}

func formatList(texts []string) string {
	items := make([]string, len(texts))
	for i, text := range texts {
		items[i] = formatText(text, true, false)
	}
	return strings.Join(items, ", ")
}

func isList(o flagset.Operator) bool { return o == flagset.In || o == flagset.NotIn }

func formatLiterals(c flagset.Condition) string {
	items := make([]string, len(c.Values))
	for i, literal := range c.Values {
		items[i] = literal.Text
		if literal.Kind == flagset.Text {
			items[i] = formatText(literal.Text, isList(c.Operator), !c.Operator.TakesText())
		}
	}
	return strings.Join(items, ", ")
}

// parseLiterals is nil where nothing was typed.
func parseLiterals(operator flagset.Operator, typed string) any {
	positive, _ := operator.Positive()
	switch {
	case isList(operator):
		return append([]json.RawMessage{}, splitList(typed, parseValue)...)
	case typed == "" || positive == flagset.Exists:
		return nil
	case operator.TakesText():
		return parseText(typed)
	}
	return parseValue(typed)
}

// formatTime suits a datetime-local input, which the pages label UTC.
func formatTime(t time.Time) string {
	return when(!t.IsZero(), strings.TrimSuffix(t.UTC().Format("2006-01-02T15:04:05"), ":00"))
}

func formatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// formatChoice is unambiguous even when a variant is called "on".
func formatChoice(c flagset.Choice) string { return cmp.Or(c.Variant, strconv.FormatBool(c.On)) }

// parseChoice gives a boolean or a variant's name. Nothing typed means true.
func parseChoice(typed string) any {
	switch typed {
	case "", "true":
		return true
	case "false":
		return false
	}
	return typed
}
