package scalar

import (
	"strings"
	"time"
)

// ParseTime reads RFC 3339, a date, or a date and time of day. With no offset it is UTC.
// time.Parse would do, but it allocates for every offset and every failure.
func ParseTime(s string) (time.Time, bool) {
	r := timeReader{rest: s, ok: true}
	year := r.digits(4, 9999)
	month := r.after('-', 12)
	day := r.after('-', 31)
	date := time.Date(year, time.Month(month), day, 0, 0, 0, 0, time.UTC)
	if !r.ok || month == 0 || date.Day() != day {
		return time.Time{}, false
	}
	if r.skip('T') || r.skip('t') || r.skip(' ') {
		date = date.Add(r.clock())
		date = date.Add(-r.offset())
	}
	return date, r.ok && r.rest == ""
}

// A timeReader carries on after a mistake, which clears ok for good.
type timeReader struct {
	rest string
	ok   bool
}

func (r *timeReader) skip(c byte) bool {
	if r.rest == "" || r.rest[0] != c {
		return false
	}
	r.rest = r.rest[1:]
	return true
}

func (r *timeReader) digits(count, highest int) (n int) {
	if skipDigits(r.rest, 0) < count {
		r.ok = false
		return 0
	}
	for i := range count {
		n = n*10 + int(r.rest[i]-'0')
	}
	r.rest = r.rest[count:]
	r.ok = r.ok && n <= highest
	return n
}

// after reads a separator and the two digits that follow it.
func (r *timeReader) after(separator byte, highest int) int {
	if !r.skip(separator) {
		r.ok = false
	}
	return r.digits(2, highest)
}

func (r *timeReader) clock() time.Duration {
	d := time.Duration(r.digits(2, 23)) * time.Hour
	d += time.Duration(r.after(':', 59)) * time.Minute
	if !r.skip(':') {
		return d
	}
	d += time.Duration(r.digits(2, 59)) * time.Second
	if r.skip('.') {
		for unit := time.Second / 10; ; unit /= 10 {
			d += time.Duration(r.digits(1, 9)) * unit
			if r.rest == "" || !isDigit(r.rest[0]) {
				break
			}
		}
	}
	return d
}

func (r *timeReader) offset() time.Duration {
	r.rest = strings.TrimPrefix(r.rest, " ")
	if r.rest == "" || r.rest == "Z" || r.rest == "z" || r.rest == "UTC" {
		r.rest = ""
		return 0
	}
	sign := time.Duration(1)
	if r.skip('-') {
		sign = -1
	} else if !r.skip('+') {
		r.ok = false
	}
	d := time.Duration(r.digits(2, 23)) * time.Hour
	if r.skip(':') || r.rest != "" {
		d += time.Duration(r.digits(2, 59)) * time.Minute
	}
	return sign * d
}
