package unleash

import (
	"net/netip"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// These read a context's text as Rust does. They look before they parse, since an error would allocate.

const digits = "0123456789"

func isDigits(text string) bool { return text != "" && strings.Trim(text, digits) == "" }

func withoutSign(text string) string {
	if text != "" && (text[0] == '+' || text[0] == '-') {
		return text[1:]
	}
	return text
}

func parseNumber(text string) (float64, bool) {
	unsigned := withoutSign(text)
	isNumber := strings.EqualFold(unsigned, "inf") || strings.EqualFold(unsigned, "infinity")
	if !isNumber {
		if e := strings.IndexAny(unsigned, "eE"); e >= 0 && isDigits(withoutSign(unsigned[e+1:])) {
			unsigned = unsigned[:e]
		}
		whole, fraction, _ := strings.Cut(unsigned, ".")
		isNumber = isDigits(whole) && (fraction == "" || isDigits(fraction)) || whole == "" && isDigits(fraction)
	}
	if !isNumber {
		return 0, false
	}
	// One that is too large is infinite.
	number, _ := strconv.ParseFloat(text, 64)
	return number, true
}

// parseSemver wants three parts, no v, and no zero before a number.
func parseSemver(text string) (scalar.Version, bool) {
	unbuilt, _, _ := strings.Cut(text, "+")
	core, prerelease, _ := strings.Cut(unbuilt, "-")
	isPadded := func(part string) bool { return len(part) > 1 && part[0] == '0' && isDigits(part) }
	valid := strings.Count(core, ".") == 2 && isDigits(core[:1])
	for _, parts := range [...]string{core, prerelease} {
		for part := range strings.SplitSeq(parts, ".") {
			valid = valid && !isPadded(part)
		}
	}
	if !valid {
		return scalar.Version{}, false
	}
	return scalar.ParseVersion(text)
}

// ParseAddress takes no zone.
func ParseAddress(text string) (netip.Addr, bool) {
	if len(text) < 2 || strings.Trim(text, digits+"abcdefABCDEF.:") != "" || strings.Contains(text, "%") {
		return netip.Addr{}, false
	}
	address, err := netip.ParseAddr(text)
	return address, err == nil
}

// appendLower has Unicode's two special cases, which Go's ToLower lacks.
func appendLower(dst []byte, text string) []byte {
	for i, r := range text {
		switch {
		case r == 'İ':
			dst = append(dst, "i\u0307"...)
		case r == 'Σ' && endsWord(text[:i], text[i+len("Σ"):]):
			dst = append(dst, "ς"...)
		default:
			dst = utf8.AppendRune(dst, unicode.ToLower(r))
		}
	}
	return dst
}

func endsWord(before, after string) bool {
	isCased := func(r rune) bool { return unicode.IsUpper(r) || unicode.IsLower(r) }
	previous, _ := utf8.DecodeLastRuneInString(before)
	next, _ := utf8.DecodeRuneInString(after)
	return isCased(previous) && !isCased(next)
}
