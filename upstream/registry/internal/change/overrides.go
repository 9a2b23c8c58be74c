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

// sortOverrides writes only to a flag that is out of order, so never to one that another document shares.
func sortOverrides(f *flagset.Flag) {
	if overrides := f.Overrides.Slice(); !slices.IsSortedFunc(overrides, CompareOverrides) {
		slices.SortFunc(overrides, CompareOverrides)
		f.Overrides = flagset.ListOf(overrides...)
	}
}

// WithOverrides is a copy of the flag with other overrides.
func WithOverrides(f *flagset.Flag, overrides []flagset.Override) *flagset.Flag {
	changed := *f
	changed.Overrides = flagset.ListOf(overrides...)
	return &changed
}

// HasOverrideFor reports whether the flag has one at the same level and id.
func HasOverrideFor(f *flagset.Flag, o flagset.Override) bool {
	_, found := f.Overrides.Search(o, CompareOverrides)
	return found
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

func setOverrides(f *flagset.Flag, body []byte) error {
	added, err := parseOverrides(body, f.Variants)
	if err != nil {
		return err
	}
	f.Overrides = flagset.ListOf(append(without(f.Overrides.Slice(), added), added...)...)
	sortOverrides(f)
	return nil
}

// without is a new list. gone is sorted.
func without(overrides, gone []flagset.Override) []flagset.Override {
	kept := make([]flagset.Override, 0, len(overrides)+len(gone))
	for _, o := range overrides {
		if _, found := slices.BinarySearchFunc(gone, o, CompareOverrides); !found {
			kept = append(kept, o)
		}
	}
	return kept
}

// parseOverrides gives one override, or one for each of the body's levelIds, in order.
func parseOverrides(body []byte, variants []flagset.Variant) ([]flagset.Override, error) {
	fields := wire.MembersOf(wire.JSON(body))
	if fields["levelIds"] == nil {
		o, err := parseOverride(body, variants)
		return []flagset.Override{o}, err
	}
	ids, err := parseIDs(fields["levelIds"])
	if err != nil {
		return nil, err
	}
	if fields["id"] != nil || fields["levelId"] != nil {
		return nil, refusal.Invalid("levelIds", "give this or levelId, not both")
	}
	delete(fields, "levelIds")
	fields["id"] = wire.Encode(ids[0])
	o, err := parseOverride(wire.Encode(fields), variants)
	return eachWithID(o, ids), err
}

func parseIDs(list json.RawMessage) (ids []string, err error) {
	if json.Unmarshal(list, &ids) != nil || len(ids) == 0 || slices.Contains(ids, "") {
		return nil, refusal.Invalid("levelIds", "must be a list of one or more ids, as text")
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

func eachWithID(o flagset.Override, ids []string) (overrides []flagset.Override) {
	for _, id := range ids {
		o.ID = id
		overrides = append(overrides, o)
	}
	return overrides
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
	return alone.Overrides.At(0), nil
}

// removeOverrides removes all that the body names, or none if one of them is not there.
func removeOverrides(f *flagset.Flag, body []byte) (err error) {
	var target struct {
		Level    flagset.Level
		ID       string
		LevelIDs json.RawMessage
	}
	if json.Unmarshal(body, &target) != nil {
		return refusal.Invalid("level", "must be text, as the id must")
	}
	ids := []string{target.ID}
	if target.LevelIDs != nil {
		ids, err = parseIDs(target.LevelIDs)
		if err != nil {
			return err
		}
	}
	gone := eachWithID(flagset.Override{Level: target.Level}, ids)
	for _, o := range gone {
		if !HasOverrideFor(f, o) {
			return refusal.NotFound(string(o.Level)+" override for", o.ID)
		}
	}
	f.Overrides = flagset.ListOf(without(f.Overrides.Slice(), gone)...)
	return nil
}
