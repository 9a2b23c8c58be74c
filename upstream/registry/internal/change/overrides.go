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

// sortOverrides writes only to a flag that is out of order, so never to one that another document shares.
func sortOverrides(f *flagset.Flag) {
	var last flagset.Override
	for o := range f.Overrides.Values() {
		if flagset.CompareOverrides(last, o) > 0 {
			sorted := f.Overrides.Slice()
			slices.SortFunc(sorted, flagset.CompareOverrides)
			f.Overrides = flagset.ListOf(sorted...)
			return
		}
		last = o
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
	_, found := f.Overrides.Search(o, flagset.CompareOverrides)
	return found
}

func setOverrides(f *flagset.Flag, body []byte) error {
	added, err := parseOverrides(body, f.Variants)
	if err != nil {
		return err
	}
	f.Overrides = with(f.Overrides, added)
	return nil
}

type (
	overrideList   = flagset.List[flagset.Override]
	overrideSplice = flagset.Splice[flagset.Override]
)

// removal takes out the override at the same level and id as o. If there is none, it only says where o would go.
func removal(overrides overrideList, o flagset.Override) overrideSplice {
	at, isThere := overrides.Search(o, flagset.CompareOverrides)
	if !isThere {
		return overrideSplice{At: at}
	}
	return overrideSplice{At: at, Removed: []flagset.Override{overrides.At(at)}}
}

// with puts each of added, which is sorted, in its place.
func with(overrides overrideList, added []flagset.Override) overrideList {
	splices := make([]overrideSplice, len(added))
	for i, o := range added {
		splices[i] = removal(overrides, o)
		splices[i].Added = added[i : i+1]
	}
	return overrides.Spliced(splices...)
}

// without leaves out the overrides at the levels and ids of gone, which is sorted.
func without(overrides overrideList, gone []flagset.Override) overrideList {
	var splices []overrideSplice
	for _, o := range gone {
		if splice := removal(overrides, o); splice.Removed != nil {
			splices = append(splices, splice)
		}
	}
	return overrides.Spliced(splices...)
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
	f.Overrides = without(f.Overrides, gone)
	return nil
}
