package forms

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

// Quote writes text as a JSON string.
func Quote(text string) string {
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
		return Quote(text)
	}
	return text
}

// looksLikeJSON is true of what nobody types as plain text.
func looksLikeJSON(typed string) bool {
	return typed != "" && strings.ContainsRune(`{["`, rune(typed[0]))
}

// FormatName is for a name that other fields refer to, and so must survive exactly. Empty stays empty.
func FormatName(name string) string { return textIf(name != "", formatText(name, false, false)) }

// normalizeLines gives prose as a browser would send it back, so that leaving it alone is no change.
func normalizeLines(prose, lineBreak string) string {
	return strings.NewReplacer("\r\n", lineBreak, "\r", lineBreak, "\n", lineBreak, "\x00", "\uFFFD").Replace(prose)
}

// ParseText takes the quotes off text that has them.
func ParseText(typed string) string {
	var text string
	if strings.HasPrefix(typed, `"`) && json.Unmarshal([]byte(typed), &text) == nil {
		return text
	}
	return typed
}

// ParseValue takes any JSON as itself.
func ParseValue(typed string) json.RawMessage {
	if json.Valid([]byte(typed)) {
		return json.RawMessage(typed)
	}
	return json.RawMessage(Quote(typed))
}

// FormatValue writes what ParseValue reads.
func FormatValue(value json.RawMessage) string {
	if len(value) > 0 && value[0] == '"' {
		return formatText(ParseText(string(value)), false, true)
	}
	return string(value)
}

// formatVariantValue lays an object or a list out on several lines.
func formatVariantValue(value json.RawMessage) string {
	var indented bytes.Buffer
	if len(value) > 40 && value[0] != '"' && json.Indent(&indented, value, "", "  ") == nil {
		return indented.String()
	}
	return FormatValue(value)
}

// listItem must match the pattern in static/lists.js.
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

// FormatItems writes each text as an item of a list.
func FormatItems(texts []string) []string {
	items := make([]string, len(texts))
	for i, text := range texts {
		items[i] = formatText(text, true, false)
	}
	return items
}

func formatList(texts []string) string { return strings.Join(FormatItems(texts), ", ") }

// IsList reports whether an operator takes a list of values.
func IsList(o flagset.Operator) bool { return o == flagset.In || o == flagset.NotIn }

func namesSegment(o flagset.Operator) bool {
	return o == flagset.InSegment || o == flagset.NotInSegment
}

// Literals are a condition's values, as they are typed.
func Literals(c flagset.Condition) []string {
	items := make([]string, c.Values.Len())
	for i, literal := range c.Values.All() {
		items[i] = literal.Text
		if literal.Kind == flagset.Text {
			items[i] = formatText(literal.Text, IsList(c.Operator), !c.Operator.TakesText())
		}
	}
	return items
}

// parseLiterals is nil where nothing was typed.
func parseLiterals(operator flagset.Operator, typed string) any {
	positive, _ := operator.Positive()
	switch {
	case IsList(operator):
		return append([]json.RawMessage{}, splitList(typed, ParseValue)...)
	case typed == "" || positive == flagset.Exists:
		return nil
	case operator.TakesText():
		return ParseText(typed)
	}
	return ParseValue(typed)
}

// FormatDuration leaves out minutes and seconds that are zero.
func FormatDuration(d time.Duration) string {
	return strings.NewReplacer("h0m0s", "h", "m0s", "m").Replace(d.String())
}

// FormatChoice quotes a variant that is called true or false.
func FormatChoice(c flagset.Choice) string {
	switch c.Variant {
	case "":
		return strconv.FormatBool(c.On)
	case "true", "false":
		return Quote(c.Variant)
	}
	return FormatName(c.Variant)
}

// parseChoice gives a boolean or a variant's name. Nothing typed means true.
func parseChoice(typed string) any {
	switch typed {
	case "", "true":
		return true
	case "false":
		return false
	}
	return ParseText(typed)
}
