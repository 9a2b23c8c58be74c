package registry

import (
	"bytes"
	"cmp"
	"maps"
	"net/http"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Dependents gives, for each flag, the flags that require it.
func Dependents(doc *flagset.Document) map[string][]string {
	dependents := map[string][]string{}
	for _, key := range slices.Sorted(maps.Keys(doc.Flags)) {
		for _, r := range doc.Flags[key].Requires {
			if !slices.Contains(dependents[r.Flag], key) {
				dependents[r.Flag] = append(dependents[r.Flag], key)
			}
		}
	}
	return dependents
}

func anyCondition(f *flagset.Flag, holds func(flagset.Condition) bool) bool {
	return slices.ContainsFunc(f.Rules, func(r flagset.Rule) bool { return slices.ContainsFunc(r.Conditions, holds) })
}

// segmentOf is empty for a condition that tests none.
func segmentOf(c flagset.Condition) string {
	if operator, _ := c.Operator.Positive(); operator == flagset.InSegment {
		return c.Values[0].Text
	}
	return ""
}

// UsersOfSegment lists the flags whose rules test a segment.
func UsersOfSegment(doc *flagset.Document, name string) []string {
	return slices.DeleteFunc(slices.Sorted(maps.Keys(doc.Flags)), func(key string) bool {
		return !anyCondition(doc.Flags[key], func(c flagset.Condition) bool { return segmentOf(c) == name })
	})
}

func readsPlan(doc *flagset.Document, f *flagset.Flag) bool {
	isPlan := func(c flagset.Condition) bool { return c.Attribute == "plan" }
	// Overrides are sorted, and plan is the first level.
	return f.Entitlement || rolloutOf(f).By == "plan" || len(f.Overrides) > 0 && f.Overrides[0].Level == flagset.LevelPlan ||
		anyCondition(f, func(c flagset.Condition) bool {
			return isPlan(c) || segmentOf(c) != "" && slices.ContainsFunc(doc.Segments[segmentOf(c)].Conditions, isPlan)
		})
}

// reach lists the flags that a change edits, or that depend on a flag, segment or plan that it edits.
func reach(before, after *flagset.Document, deltas []Delta) []string {
	reached, segments, features, tenantsMove := map[string]bool{}, map[string]bool{}, map[string]bool{}, false
	for _, d := range deltas {
		switch d.Kind {
		case KindFlag:
			reached[d.Name] = true
		case KindSegment:
			segments[d.Name] = true
		case KindPlan:
			was, is := cmp.Or(before.Plans[d.Name], &flagset.Plan{}), cmp.Or(after.Plans[d.Name], &flagset.Plan{})
			maps.Copy(features, setOf(inOneOnly(was.Features, is.Features)))
			tenantsMove = tenantsMove || len(inOneOnly(was.Tenants, is.Tenants)) > 0
		}
	}
	for key, f := range before.Flags {
		if f.Entitlement && features[key] || tenantsMove && readsPlan(before, f) ||
			len(segments) > 0 && anyCondition(f, func(c flagset.Condition) bool { return segments[segmentOf(c)] }) {
			reached[key] = true
		}
	}
	return AllDependents(slices.Collect(maps.Keys(reached)), before)
}

// AllDependents lists the keys and every flag that requires them, directly or not.
func AllDependents(keys []string, doc *flagset.Document) []string {
	dependents := Dependents(doc)
	return closure(keys, func(key string) []string { return dependents[key] })
}

// closure is keys and all that next leads to from them, in order.
func closure(keys []string, next func(key string) []string) []string {
	found := setOf(keys)
	for queue := slices.Clone(keys); len(queue) > 0; queue = queue[1:] {
		for _, key := range next(queue[0]) {
			if !found[key] {
				found[key], queue = true, append(queue, key)
			}
		}
	}
	return slices.Sorted(maps.Keys(found))
}

// checkDependencies refuses to turn a flag on or up to no effect.
func checkDependencies(before, after *flagset.Document, deltas []Delta, now time.Time) error {
	shut := map[string]bool{}
	var isShut func(key string) bool
	isShut = func(key string) bool {
		if _, known := shut[key]; !known {
			f := after.Flags[key]
			shut[key] = offForEveryone(f, now) || slices.ContainsFunc(f.Requires, func(r flagset.Requirement) bool { return r.Value.Enables() && isShut(r.Flag) })
		}
		return shut[key]
	}
	for _, d := range deltas {
		if d.after == nil || !turnsUp(before.Flags[d.Name], after.Flags[d.Name], d, now) {
			continue
		}
		for _, r := range d.after.Requires {
			if r.Value.Enables() && isShut(r.Flag) {
				refusal := Refusal(http.StatusPreconditionRequired, "%s requires %s, which is off for everyone; turn that on first", d.Name, r.Flag)
				refusal.Code = "DEPENDENCY_OFF"
				return refusal
			}
		}
	}
	return nil
}

func expired(at, now time.Time) bool { return !at.IsZero() && !now.Before(at) }

// Share is how many of those whom no override or rule chooses have the flag on, its kill switch aside.
func Share(f *flagset.Flag, now time.Time) flagset.Percentage {
	switch {
	case f.Rollout != nil:
		return f.Rollout.InForce(now).Percentage
	case f.Default.On || len(f.Variants) > 0:
		return flagset.Everyone
	}
	return 0
}

func ruleShare(r flagset.Rule) flagset.Percentage {
	if bool(r.Disabled) || !r.Value.Enables() {
		return 0
	}
	return *cmp.Or(r.Percentage, new(flagset.Everyone))
}

func applies(o flagset.Override, now time.Time) bool {
	return !bool(o.Inactive) && !expired(o.ExpiresAt, now)
}

func hasEnablingOverride(f *flagset.Flag, now time.Time) bool {
	return slices.ContainsFunc(f.Overrides, func(o flagset.Override) bool { return o.Value.Enables() && applies(o, now) })
}

func offForEveryone(f *flagset.Flag, now time.Time) bool {
	switch {
	case f.KillSwitch || bool(f.Inactive):
		return true
	case expired(f.ExpiresAt, now):
		return !f.Default.On
	}
	return Share(f, now) == 0 && !f.UserOptIn && len(rolloutOf(f).IncludeTenants) == 0 && !hasEnablingOverride(f, now) &&
		!slices.ContainsFunc(f.Rules, func(r flagset.Rule) bool { return ruleShare(r) > 0 })
}

func turnsUp(before, after *flagset.Flag, d Delta, now time.Time) bool {
	if offForEveryone(after, now) {
		return false
	}
	if before == nil || offForEveryone(before, now) || Share(after, now) > Share(before, now) {
		return true
	}
	included := setOf(rolloutOf(before).IncludeTenants)
	return hasEnablingOverride(d.after, now) || slices.ContainsFunc(rolloutOf(after).IncludeTenants, func(tenant string) bool { return !included[tenant] }) ||
		slices.ContainsFunc(after.Rules, func(rule flagset.Rule) bool {
			return ruleShare(rule) > 0 && !slices.ContainsFunc(before.Rules, func(old flagset.Rule) bool {
				return ruleShare(old) >= ruleShare(rule) && bytes.Equal(encode(old.Conditions), encode(rule.Conditions))
			})
		})
}
