package describe

import (
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// fieldNames are the forms' words, where those differ from the document's. A list is named by one of its items.
var fieldNames = map[string]string{
	"rules":          "rule",
	"conditions":     "condition",
	"variants":       "variant",
	"overrides":      "override",
	"requires":       "required flag",
	"schedule":       "scheduled step",
	"operator":       "comparison",
	"at":             "time",
	"by":             "bucket by",
	"minVersion":     "lowest app version",
	"expiresAt":      "expiry",
	"autoRollback":   "automatic kill",
	"errorRate":      "percentage of errors",
	"minSamples":     "number of runs",
	"includeTenants": "included tenant",
	"excludeTenants": "excluded tenant",
	"levelId":        "id",
	"levelIds":       "id",
}

var pathPart = regexp.MustCompile(`([A-Za-z]+)(?:\[(\d+)\])?`)

// Field puts a path such as rules[0].conditions[1].value into words: "Rule 1, condition 2, value".
func Field(path string) string {
	var parts []string
	for _, found := range pathPart.FindAllStringSubmatch(path, -1) {
		name := fieldNames[found[1]]
		index, err := strconv.Atoi(found[2])
		isList := strings.HasSuffix(found[1], "s") && found[1] != "minSamples"
		switch {
		case name == "":
			name = spaced(found[1])
		case err != nil && isList:
			name += "s"
		}
		if err == nil {
			name += " " + strconv.Itoa(index+1)
		}
		parts = append(parts, name)
	}
	text := strings.Join(parts, ", ")
	return strings.ToUpper(text[:min(len(text), 1)]) + text[min(len(text), 1):]
}

func spaced(camelCase string) string {
	var words strings.Builder
	for _, r := range camelCase {
		if unicode.IsUpper(r) {
			words.WriteByte(' ')
		}
		words.WriteRune(unicode.ToLower(r))
	}
	return words.String()
}

// pathInText finds a path that has an index, with the flag or segment that it is in if that comes before it.
var pathInText = regexp.MustCompile(`(?:(?:flags|segments)\.(\S+?)\.)?` +
	`\b((?:rules|variants|overrides|requires|conditions|rollout\.\w+)\[\d+\](?:\.?\w+|\[\d+\])*)`)

// FieldsInWords puts the paths in one of the registry's messages into words.
func FieldsInWords(text string) string {
	return pathInText.ReplaceAllStringFunc(text, func(found string) string {
		parts := pathInText.FindStringSubmatch(found)
		return strings.TrimPrefix(parts[1]+", "+strings.ToLower(Field(parts[2])), ", ")
	})
}
