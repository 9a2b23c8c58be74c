package change

import (
	"regexp"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

var fourParts = regexp.MustCompile(`^[vV]?(\d+\.\d+\.\d+)\.\d`)

// checkReadableByRelease refuses what today's files may hold and an edge of the first release cannot
// read. That edge would refuse the whole document, and so miss every later kill.
func checkReadableByRelease(before, after *flagset.Document) error {
	for _, name := range differingKeys(before.Segments, after.Segments) {
		if s := after.Segments[name]; s != nil {
			if err := checkConditions("segments."+name, s.Conditions); err != nil {
				return err
			}
		}
	}
	for _, key := range differingKeys(before.Flags, after.Flags) {
		f := after.Flags[key]
		if f == nil {
			continue
		}
		if err := checkVersionBound("flags."+key+".minVersion", f.MinVersion); err != nil {
			return err
		}
		for _, rule := range f.Rules {
			if err := checkConditions("flags."+key+".rules", rule.Conditions); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkConditions(field string, conditions []flagset.Condition) error {
	for _, c := range conditions {
		switch c.Operator {
		case flagset.VersionEquals, flagset.VersionAtLeast, flagset.VersionLessThan:
			if err := checkVersionBound(field, c.Values[0].Text); err != nil {
				return err
			}
		}
	}
	return nil
}

func checkVersionBound(field, version string) error {
	parts := fourParts.FindStringSubmatch(version)
	if parts == nil {
		return nil
	}
	return refusal.Invalid(field, "%.60q has four parts, which edges of the first release cannot read; "+
		"write %s, which a context's four parts compare with", version, parts[1])
}
