package change

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

func targetOf(o flagset.Override) flagset.Override { return flagset.Override{Level: o.Level, ID: o.ID} }

// reverted rebuilds an earlier version, by undoing the overrides' changes since.
func reverted(present *flagset.Flag, c Change, history History) (*flagset.Flag, error) {
	var wanted struct{ Version int64 }
	if json.Unmarshal(c.Body, &wanted) != nil || wanted.Version < 1 {
		return nil, refusal.Invalid("version", "must be the number of an earlier version")
	}
	// Of the targets whose overrides have changed since, earlier has those that had one then.
	changed, earlier := map[flagset.Override]bool{}, map[flagset.Override]flagset.Override{}
	for past := range history.Of(c.Name) {
		if past.Version < wanted.Version {
			break
		}
		before, badBefore := flagset.ParseFlag([]byte(cmp.Or(past.Before, "{}")), nil)
		after, badAfter := flagset.ParseFlag([]byte(cmp.Or(past.After, "{}")), nil)
		if badBefore != nil || badAfter != nil {
			return nil, refusal.Invalid("version", "audit entry %d cannot be read", past.Sequence)
		}
		if past.Version == wanted.Version && past.After != "" {
			unchanged := without(present.Overrides, slices.SortedFunc(maps.Keys(changed), flagset.CompareOverrides))
			after.Overrides = with(unchanged, slices.SortedFunc(maps.Values(earlier), flagset.CompareOverrides))
			return after, nil
		}
		for o := range after.Overrides.Values() {
			changed[targetOf(o)] = true
			delete(earlier, targetOf(o))
		}
		for o := range before.Overrides.Values() {
			earlier[targetOf(o)] = o
		}
	}
	return nil, refusal.Invalid("version", "%s has no version %d to go back to", c.Name, wanted.Version)
}

// restore brings a deleted flag back as it last was, and into those of its plans that are still there.
func (e *editor) restore(doc *flagset.Document) error {
	if doc.Flags[e.Name] != nil {
		return refusal.Conflict("%s is not deleted", e.Name)
	}
	deletion := e.lastEntry(e.Name)
	if deletion.Before == "" || deletion.After != "" {
		return refusal.NotFound("deleted flag", e.Name)
	}
	f, err := flagset.ParseFlag([]byte(deletion.Before), nil)
	if err != nil {
		return refusal.Conflict("audit entry %d cannot be read", deletion.Sequence)
	}
	doc.Flags = maps.Clone(doc.Flags)
	doc.Flags[e.Name] = f
	e.replacesOverrides = true
	doc.Plans = maps.Clone(doc.Plans)
	for _, name := range e.History.PlansLeft(e.Name, deletion) {
		if doc.Plans[name] == nil {
			e.warn("%s was in the plan %q, which is gone", e.Name, name)
			continue
		}
		plan := *doc.Plans[name]
		plan.Features = append(slices.Clip(plan.Features), e.Name)
		doc.Plans[name] = &plan
	}
	return nil
}
