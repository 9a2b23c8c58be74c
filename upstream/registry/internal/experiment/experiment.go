// Package experiment says which of a flag's variants is winning, or whether on beats off. It is pure, and its
// verdicts hold however often they are asked for, provided that each unit is counted once.
//
// A unit is what the flag buckets by, which is mostly a user. A period is a time with one percentage and one set of
// weights. Units are compared only with those of like periods, since the rates may drift between periods.
package experiment

import (
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
)

const (
	tooEarly     = "too early to tell"
	noDifference = "no difference that matters"
)

// compare judges no arm if there is a doubt.
func compare(s Setup, all strata, doubts []doubt) *api.Comparison {
	c := &api.Comparison{Unit: s.Unit, Variants: armsOf(s, all), Periods: len(all), Warnings: []string{}}
	hadChance := func(arm int) bool {
		return slices.ContainsFunc(all, func(one *stratum) bool { return one.shares[arm] > 0 })
	}
	// The first variant with a weight stands in for a default that nobody can get.
	baseline := s.Default
	for arm := range s.Arms {
		if !hadChance(baseline) && hadChance(arm) {
			baseline = arm
		}
	}
	c.Default = s.Arms[baseline]
	c.Variants[baseline].Verdict = "the default"
	if len(doubts) > 0 {
		c.Verdict = "no winner can be named, since " + doubts[0].reason
		for _, d := range doubts {
			c.Warnings = append(c.Warnings, d.reason+"; "+d.advice)
		}
		return c
	}
	// Bonferroni's correction, for two rates of each other variant.
	alpha := falseAlarms / float64(2*(len(s.Arms)-1))
	var others []api.Arm
	for i := range c.Variants {
		if arm := &c.Variants[i]; i != baseline {
			arm.ErrorDifference = difference(all.pairs(i, baseline, Tally.failing), alpha)
			arm.ConversionDifference = difference(all.pairs(i, baseline, Tally.converting), alpha)
			arm.Verdict = verdictOn(*arm, c.Variants[baseline])
			if hadChance(i) {
				others = append(others, *arm)
			}
		}
	}
	decide(c, others)
	return c
}

func armsOf(s Setup, all strata) (arms []api.Arm) {
	for i, name := range s.Arms {
		var sum Tally
		for _, one := range all {
			sum.add(one.tallies[i])
		}
		arm := api.Arm{Variant: name, Total: sum.Total, Errors: sum.Errors, Conversions: sum.Conversions}
		arm.ErrorRate = sum.failing().percent()
		arm.ConversionRate = sum.converting().percent()
		arm.Verdict = "not compared"
		if !s.isOnOff() {
			arm.Weight = s.Weights[i]
		}
		arms = append(arms, arm)
	}
	return arms
}

// pairs gives one rate of two arms, for each stratum in which chance chose between them.
func (all strata) pairs(ours, theirs int, of func(Tally) rate) (pairs []pair) {
	for _, one := range all {
		p := pair{ours: of(one.tallies[ours]), theirs: of(one.tallies[theirs])}
		if min(one.shares[ours], one.shares[theirs]) > 0 && min(p.ours.users, p.theirs.users) > 0 {
			pairs = append(pairs, p)
		}
	}
	return pairs
}

func verdictOn(arm, base api.Arm) string {
	converts := map[int]string{1: "converts better", -1: "converts worse"}[signOf(arm.ConversionDifference)]
	fails := map[int]string{1: "fails more often", -1: "fails less often"}[signOf(arm.ErrorDifference)]
	// A twentieth of the default's rate is too little to go on waiting for.
	negligible := base.ConversionRate / 20
	switch d := arm.ConversionDifference; {
	case converts != "" && fails != "":
		return converts + ", and " + fails
	case converts != "" || fails != "":
		return converts + fails
	case d != nil && d.Low > -negligible && d.High < negligible:
		return noDifference
	}
	return tooEarly
}

// decide names the best of the variants that beat the default without failing more, or the default if it beats all.
func decide(c *api.Comparison, others []api.Arm) {
	var findings []string
	var best *api.Arm
	beaten, level := 0, 0
	for _, arm := range others {
		switch arm.Verdict {
		case tooEarly:
		case noDifference:
			level++
		default:
			findings = append(findings, arm.Variant+" "+arm.Verdict)
		}
		isBetter := signOf(arm.ConversionDifference) > 0 && signOf(arm.ErrorDifference) <= 0
		if isBetter && (best == nil || arm.ConversionDifference.Points > best.ConversionDifference.Points) {
			best = &arm
		}
		if signOf(arm.ConversionDifference) < 0 {
			beaten++
		}
	}
	found := fmt.Sprintf("against %s, %s", c.Default, strings.Join(findings, "; "))
	switch {
	case best != nil:
		c.Winner = best.Variant
		c.Verdict = c.Winner + " is winning: " + found
	case beaten > 0 && beaten == len(others):
		c.Winner = c.Default
		c.Verdict = c.Winner + " is winning: " + found
	case len(findings) > 0:
		c.Verdict = "no winner so far: " + found
	case level > 0 && level == len(others):
		c.Verdict = noDifference
	default:
		c.Verdict = tooEarly
	}
}
