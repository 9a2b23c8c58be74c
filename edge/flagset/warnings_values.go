package flagset

import (
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// warnOfBlank is for a field that was written with no value, where its absence means something else.
func (d *decoder) warnOfBlank(object node, name, consequence string) {
	if value := memberOf(object, name); value != nil && value.Kind() == jsontape.Null {
		d.warn(value[0].Line, name, "is blank, so "+consequence)
	}
}

// memberOf finds a field by any of its spellings. It is nil if there is none.
func memberOf(object node, name string) node {
	if object.Kind() != jsontape.Object {
		return nil
	}
	for key, value := range object.Members() {
		if key.Text == name || key.Text != "" && key.Text[0]|0x20 == name[0] && sameWord(key.Text, name) {
			return value
		}
	}
	return nil
}

func (d *decoder) warn(line int32, name, cause string) {
	d.warnings.at = append(slices.Clone(d.at), nameStep(name))
	d.warnings.reportLine(line, cause)
}

const neverOn = "enabled or active only lets the flag be on, and nothing turns it on, so it is off for everyone; " +
	"add default: true or a rollout, or default: false if that is meant"

// isNeverOn is true of an active flag that has nothing by which anyone could get it.
func isNeverOn(f *Flag) bool {
	if bool(f.Inactive) || f.Default.On || f.UserOptIn || f.Rollout != nil || len(f.Variants) > 0 {
		return false
	}
	byRule := slices.ContainsFunc(f.Rules, func(r Rule) bool { return r.Value.Enables() })
	return !byRule && !f.Overrides.ContainsFunc(func(o Override) bool { return o.Value.Enables() })
}

// MixesNumbers reports whether some variants' values are written as integers and some with a fraction.
func (f *Flag) MixesNumbers() bool {
	var integers, floats bool
	for _, v := range f.Variants {
		if text := strings.TrimSpace(string(v.Value)); scalar.IsNumber(text) {
			isFloat := strings.ContainsAny(text, ".eE")
			floats = floats || isFloat
			integers = integers || !isFloat
		}
	}
	return integers && floats
}

const mixedNumbers = "some values are integers and some are not, which Python and Java read as two types; " +
	"all are sent as floats, so write 0 as 0.0"

var versionWords = []string{"version", "ver", "release", "semver"}

// warnOfVersionsAsNumbers is for conditions to which 1.10 is the same as 1.1, and less than 1.9.
func (r *reporter) warnOfVersionsAsNumbers(conditions []Condition) {
	each(r, "conditions", conditions, func(_ int, c *Condition) {
		namesVersion := func(word string) bool { return slices.Contains(versionWords, word) }
		if !slices.ContainsFunc(wordsOf(c.Attribute), namesVersion) && !strings.HasSuffix(c.Attribute, "version") {
			return
		}
		for value := range c.Values.Values() {
			if value.Kind == Number && strings.Contains(value.Text, ".") {
				r.reportField("value", value.Text+" is compared as a number, so 1.10 is the same as 1.1; "+
					"quote it, or use version_equals, version_at_least or version_less_than")
				return
			}
		}
	})
}
