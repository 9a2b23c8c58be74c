package change

import (
	"encoding/json"
	"errors"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// CompareOverrides is the order in which a flag keeps them.
func CompareOverrides(a, b flagset.Override) int {
	if a.Level != b.Level {
		return strings.Compare(string(a.Level), string(b.Level))
	}
	return strings.Compare(a.ID, b.ID)
}

// sortOverrides writes only to a list that is out of order, so never to one that another document shares.
func sortOverrides(f *flagset.Flag) {
	if !slices.IsSortedFunc(f.Overrides, CompareOverrides) {
		slices.SortFunc(f.Overrides, CompareOverrides)
	}
}

// WithOverrides is a copy of the flag with other overrides.
func WithOverrides(f *flagset.Flag, overrides []flagset.Override) *flagset.Flag {
	changed := *f
	changed.Overrides = overrides
	return &changed
}

// MatchOverrides visits each of overrides with the place of its equal in others, or -1. Both are sorted.
func MatchOverrides(overrides, others []flagset.Override, visit func(i, j int)) {
	j := 0
	for i, o := range overrides {
		for j < len(others) && CompareOverrides(others[j], o) < 0 {
			j++
		}
		if j < len(others) && others[j] == o {
			visit(i, j)
		} else {
			visit(i, -1)
		}
	}
}

// notIn lists the overrides that others lacks, or has differently.
func notIn(overrides, others []flagset.Override) (missing []flagset.Override) {
	MatchOverrides(overrides, others, func(i, j int) {
		if j < 0 {
			missing = append(missing, overrides[i])
		}
	})
	return missing
}

func setOverride(f *flagset.Flag, body []byte) error {
	o, err := parseOverride(body, f.Variants)
	if err != nil {
		return err
	}
	i, found := slices.BinarySearchFunc(f.Overrides, o, CompareOverrides)
	f.Overrides = slices.Clone(f.Overrides)
	if found {
		f.Overrides[i] = o
	} else {
		f.Overrides = slices.Insert(f.Overrides, i, o)
	}
	return nil
}

// parseOverride reads it inside a flag of its own, and names the fields of its problems as the API does.
func parseOverride(body []byte, variants []flagset.Variant) (flagset.Override, error) {
	fields := wire.Object{"variants": wire.Encode(variants), "overrides": wire.Encode([]json.RawMessage{body})}
	alone, err := flagset.ParseFlag(wire.Encode(fields), nil)
	if err == nil {
		err = (&flagset.Document{Flags: map[string]*flagset.Flag{"f": alone}}).Validate()
	}
	if problems, invalid := errors.AsType[flagset.Problems](err); invalid {
		for i := range problems {
			_, problems[i].Field, _ = strings.Cut(problems[i].Field, "overrides[0].")
			if problems[i].Field == "id" {
				problems[i].Field = "levelId"
			}
		}
		return flagset.Override{}, problems
	}
	return alone.Overrides[0], nil
}

func removeOverride(f *flagset.Flag, body []byte) error {
	var target struct {
		Level flagset.Level
		ID    string
	}
	if err := json.Unmarshal(body, &target); err != nil {
		return err
	}
	wanted := flagset.Override{Level: target.Level, ID: target.ID}
	i, found := slices.BinarySearchFunc(f.Overrides, wanted, CompareOverrides)
	if !found {
		return refusal.NotFound(string(target.Level)+" override for", target.ID)
	}
	f.Overrides = slices.Concat(f.Overrides[:i], f.Overrides[i+1:])
	return nil
}
