package unleash

import (
	"fmt"
	"regexp"
	"strings"
)

// Rust's classes are Unicode's, where Go's are ASCII.
var unicodeClasses = map[string]string{
	"d": `\p{Nd}`,
	"s": `\t-\r\x{85}\p{Z}`,
	"w": `\p{L}\p{Nl}\p{M}\p{Nd}\p{Pc}\x{200C}\x{200D}`,
}

// regexToken is a code point as Rust writes it, an escape, a named class, class arithmetic, or a character.
var regexToken = regexp.MustCompile(
	`(?s)\\u\{[[:xdigit:]]+\}|\\u[[:xdigit:]]{4}|\\.|\[:\^?[a-z]+:\]|&&|--|~~|\[\^?\]?|.`)

// compileRegex gives nil for a bad pattern. The warning says where answers could differ from Unleash Edge's.
func compileRegex(pattern string, anyCase bool) (compiled *regexp.Regexp, warning string) {
	var translated strings.Builder
	if anyCase {
		translated.WriteString("(?i)")
	}
	inClass := false
	for _, token := range regexToken.FindAllString(pattern, -1) {
		inGo, isExact := translate(token, inClass)
		if !isExact {
			warning = fmt.Sprintf("%s in the regex %.100q may match otherwise than in Unleash Edge", token, pattern)
		}
		translated.WriteString(inGo)
		opens := token[0] == '[' && !strings.HasPrefix(token, "[:")
		inClass = opens || inClass && token != "]"
	}
	compiled, err := regexp.Compile(translated.String())
	if err != nil {
		return nil, fmt.Sprintf("the regex %.100q is invalid, so it matches nobody", pattern)
	}
	return compiled, warning
}

func translate(token string, inClass bool) (inGo string, isExact bool) {
	name, isEscape := strings.CutPrefix(token, `\`)
	class := unicodeClasses[strings.ToLower(name)]
	isNegated := unicodeClasses[name] == ""
	switch {
	case !isEscape:
		isArithmetic := token == "&&" || token == "--" || token == "~~"
		isNested := token[0] == '[' && !strings.HasPrefix(token, "[:")
		return token, !inClass || !isArithmetic && !isNested
	case len(name) > 1 && name[0] == 'u':
		return `\x{` + strings.Trim(name[1:], "{}") + "}", true
	case class == "":
		return token, name != "b" && name != "B"
	case !inClass && isNegated:
		return "[^" + class + "]", true
	case !inClass:
		return "[" + class + "]", true
	case name == "D":
		return `\P{Nd}`, true
	case isNegated:
		return token, false
	}
	return class, true
}
