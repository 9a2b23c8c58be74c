package scalar

import (
	"cmp"
	"strings"
)

// Version is a semantic version without its build metadata.
type Version struct {
	core       [4]uint64
	prerelease string
}

// ParseVersion reads a semantic version. A leading v, a missing minor or patch, and a fourth part are fine.
func ParseVersion(s string) (v Version, ok bool) {
	if s != "" && s[0]|0x20 == 'v' {
		s = s[1:]
	}
	for part := range v.core {
		end := skipDigits(s, 0)
		if end == 0 || end > 19 {
			return v, false
		}
		for i := range end {
			v.core[part] = v.core[part]*10 + uint64(s[i]-'0')
		}
		s = s[end:]
		if s == "" {
			return v, true
		}
		if s[0] != '.' || part == len(v.core)-1 {
			break
		}
		s = s[1:]
	}
	s, build, hasBuild := strings.Cut(s, "+")
	if hasBuild && !areIdentifiers(build) {
		return v, false
	}
	v.prerelease, ok = strings.CutPrefix(s, "-")
	return v, s == "" || (ok && areIdentifiers(v.prerelease))
}

// areIdentifiers reports whether s is runs of letters, digits and hyphens, with single dots between them.
func areIdentifiers(s string) bool {
	previous := byte('.')
	for i := range len(s) {
		c := s[i]
		if c == '.' && previous == '.' {
			return false
		}
		if c != '.' && c != '-' && !isDigit(c) && !isLetter(c) {
			return false
		}
		previous = c
	}
	return previous != '.'
}

// Compare orders versions as SemVer 2.0 does.
func (a *Version) Compare(b *Version) int {
	for i := range a.core {
		if a.core[i] != b.core[i] {
			return cmp.Compare(a.core[i], b.core[i])
		}
	}
	left, right := a.prerelease, b.prerelease
	if left == "" || right == "" {
		// A release comes after its prereleases.
		return cmp.Compare(len(right), len(left))
	}
	for left != "" && right != "" {
		var x, y string
		x, left, _ = strings.Cut(left, ".")
		y, right, _ = strings.Cut(right, ".")
		if order := compareIdentifiers(x, y); order != 0 {
			return order
		}
	}
	return cmp.Compare(len(left), len(right))
}

func compareIdentifiers(x, y string) int {
	xNumeric, yNumeric := skipDigits(x, 0) == len(x), skipDigits(y, 0) == len(y)
	switch {
	case xNumeric && yNumeric:
		x, y = strings.TrimLeft(x, "0"), strings.TrimLeft(y, "0")
		return cmp.Or(cmp.Compare(len(x), len(y)), strings.Compare(x, y))
	case xNumeric:
		return -1
	case yNumeric:
		return 1
	}
	return strings.Compare(x, y)
}
