package httpapi

import (
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// percentEncoded makes any text safe as a header's value.
func (r *request) percentEncoded(text string) string {
	const hex = "0123456789ABCDEF"
	from := len(r.decoded)
	for _, c := range jsontape.Bytes(text) {
		if c <= ' ' || c > '~' || c == '%' || c == '"' || c == ',' || c == ';' {
			r.decoded = append(r.decoded, '%', hex[c>>4], hex[c&15])
		} else {
			r.decoded = append(r.decoded, c)
		}
	}
	return jsontape.View(r.decoded[from:])
}

// percentDecoded leaves "+" and malformed escapes as they are.
func (r *request) percentDecoded(text string) string {
	from := len(r.decoded)
	for i := 0; i < len(text); i++ {
		c := text[i]
		if c == '%' && i+2 < len(text) && isHex(text[i+1]) && isHex(text[i+2]) {
			value, _ := strconv.ParseUint(text[i+1:i+3], 16, 8)
			c = byte(value)
			i += 2
		}
		r.decoded = append(r.decoded, c)
	}
	return jsontape.View(r.decoded[from:])
}

func isHex(c byte) bool { return strings.IndexByte("0123456789abcdefABCDEF", c) >= 0 }
