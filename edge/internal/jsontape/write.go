package jsontape

import "unicode/utf8"

// AppendString appends s as a JSON string. Bytes that are not UTF-8 become U+FFFD.
func AppendString(dst []byte, s string) []byte {
	const hex = "0123456789abcdef"
	dst = append(dst, '"')
	length := PlainLength(s)
	dst = append(dst, s[:length]...)
	for _, r := range s[length:] {
		switch {
		case r == '"' || r == '\\':
			dst = append(dst, '\\', byte(r))
		case r < ' ':
			dst = append(dst, '\\', 'u', '0', '0', hex[r>>4], hex[r&15])
		default:
			dst = utf8.AppendRune(dst, r)
		}
	}
	return append(dst, '"')
}

// AppendJSON appends v as compact JSON.
func (v Value) AppendJSON(dst []byte) []byte {
	switch v.Kind() {
	case Null:
		return append(dst, "null"...)
	case Bool:
		// YAML also spells it True or TRUE.
		if v[0].Text[0]|0x20 == 't' {
			return append(dst, "true"...)
		}
		return append(dst, "false"...)
	case Number:
		return append(dst, v[0].Text...)
	case String:
		return AppendString(dst, v[0].Text)
	case Array:
		dst = append(dst, '[')
		for i := 1; i < len(v); i += int(v[i].Size) {
			dst = append(v.At(i).AppendJSON(dst), ',')
		}
		return Close(dst, ']')
	default:
		dst = append(dst, '{')
		for i := 1; i < len(v); i += 1 + int(v[i+1].Size) {
			dst = append(AppendString(dst, v[i].Text), ':')
			dst = append(v.At(i+1).AppendJSON(dst), ',')
		}
		return Close(dst, '}')
	}
}

// Close ends an array or object whose items were each appended with a trailing comma.
func Close(dst []byte, closer byte) []byte {
	if last := len(dst) - 1; dst[last] == ',' {
		dst[last] = closer
		return dst
	}
	return append(dst, closer)
}
