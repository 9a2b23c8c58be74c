package console

import (
	"bytes"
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
		typed && (json.Valid([]byte(text)) || looksLikeJSON(text)):
		return quoted(text)
	}
	return text
}

// looksLikeJSON is true of what nobody types as plain text.
func looksLikeJSON(typed string) bool {
	return typed != "" && strings.ContainsRune(`{["`, rune(typed[0]))
}

// formatName is for a name that other fields refer to, and so must survive exactly. Empty stays empty.
func formatName(name string) string { return when(name != "", formatText(name, false, false)) }

// asShown is prose as a browser would send it back, so that leaving it alone is no change.
func asShown(prose, lineBreak string) string {
	return strings.NewReplacer("\r\n", lineBreak, "\r", lineBreak, "\n", lineBreak, "\x00", "\uFFFD").Replace(prose)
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

// formatVariantValue lays an object or a list out on several lines.
func formatVariantValue(value json.RawMessage) string {
	var indented bytes.Buffer
	if len(value) > 40 && value[0] != '"' && json.Indent(&indented, value, "", "  ") == nil {
		return indented.String()
	}
	return formatValue(value)
}

// listItem has a twin in static/lists.js.
var listItem = regexp.MustCompile(`"(?:[^"\\\n]|\\.)*"|[^,\s][^,\t\r\n]*`)

// splitList takes commas, tabs or lines between items.
func splitList[T any](typed string, parse func(string) T) (items []T) {
	for _, item := range listItem.FindAllString(typed, -1) {
		if item := strings.TrimSpace(item); item != "" {
			items = append(items, parse(item))
		}
	}
	return items
}

func formatItems(texts []string) []string {
	items := make([]string, len(texts))
	for i, text := range texts {
		items[i] = formatText(text, true, false)
	}
	return items
}

func formatList(texts []string) string { return strings.Join(formatItems(texts), ", ") }

func isList(o flagset.Operator) bool { return o == flagset.In || o == flagset.NotIn }

func namesSegment(o flagset.Operator) bool {
	return o == flagset.InSegment || o == flagset.NotInSegment
}

func literalsOf(c flagset.Condition) []string {
	items := make([]string, len(c.Values))
	for i, literal := range c.Values {
		items[i] = literal.Text
		if literal.Kind == flagset.Text {
			items[i] = formatText(literal.Text, isList(c.Operator), !c.Operator.TakesText())
		}
	}
	return items
}

func formatLiterals(c flagset.Condition) string { return strings.Join(literalsOf(c), ", ") }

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

func formatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// formatChoice quotes a variant that is called true or false.
func formatChoice(c flagset.Choice) string {
	switch c.Variant {
	case "":
		return strconv.FormatBool(c.On)
	case "true", "false":
		return quoted(c.Variant)
	}
	return formatName(c.Variant)
}

// parseChoice gives a boolean or a variant's name. Nothing typed means true.
func parseChoice(typed string) any {
	switch typed {
	case "", "true":
		return true
	case "false":
		return false
	}
	return parseText(typed)
}

// choosing is the choice of the variant whose name was typed.
func choosing(typedName string) string {
	return formatChoice(flagset.Choice{Variant: parseText(typedName)})
}
