package change

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// checkDependencies refuses to turn a flag on or up to no effect.
func checkDependencies(before, after *flagset.Document, deltas []api.Delta, now time.Time) error {
	flags := serving.In(after, now)
	isOff := func(r flagset.Requirement) bool { return r.Value.Enables() && flags.Of(r.Flag).IsOff() }
	for _, d := range deltas {
		if d.AfterFlag == nil {
			continue
		}
		i := slices.IndexFunc(d.AfterFlag.Requires, isOff)
		if i >= 0 && turnsUp(before.Flags[d.Name], after.Flags[d.Name], d, now) {
			return refusal.DependencyOff(d.Name, d.AfterFlag.Requires[i].Flag)
		}
	}
	return nil
}

func turnsUp(before, after *flagset.Flag, d api.Delta, now time.Time) bool {
	enables := func(o flagset.Override) bool { return o.Value.Enables() && serving.OverrideApplies(&o, now) }
	switch {
	case serving.Of(after, now).IsOff():
		return false
	case before == nil || serving.Of(before, now).IsOff():
		return true
	case serving.Percentage(after, now) > serving.Percentage(before, now):
		return true
	case d.AfterFlag.Overrides.ContainsFunc(enables):
		return true
	}
	included := sets.Subtract(serving.RolloutOf(after).IncludeTenants, serving.RolloutOf(before).IncludeTenants)
	return len(included) > 0 || hasWiderRule(before, after)
}

func hasWiderRule(before, after *flagset.Flag) bool {
	shares := map[string]flagset.Percentage{}
	for _, rule := range before.Rules {
		conditions := string(wire.Encode(rule.Conditions))
		shares[conditions] = max(shares[conditions], ruleShare(rule))
	}
	return slices.ContainsFunc(after.Rules, func(rule flagset.Rule) bool {
		return ruleShare(rule) > shares[string(wire.Encode(rule.Conditions))]
	})
}

// ruleShare is how many of those whom a rule matches it turns the flag on for.
func ruleShare(r flagset.Rule) flagset.Percentage {
	if !r.Value.Enables() {
		return 0
	}
	return serving.RuleDecides(r)
}
