package experiment

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Tally is so many units, of which some converted and some met an error.
type Tally struct{ Total, Conversions, Errors int64 }

func (t *Tally) add(more Tally) {
	t.Total += more.Total
	t.Conversions += more.Conversions
	t.Errors += more.Errors
}

func (t Tally) failing() rate    { return rate{hits: t.Errors, users: t.Total} }
func (t Tally) converting() rate { return rate{hits: t.Conversions, users: t.Total} }

// A stratum is the units of all the periods that had one percentage and the same weights, by arm.
type stratum struct {
	period
	shares  []float64
	tallies []Tally
}

type strata []*stratum

func (all *strata) of(s Setup, p period) *stratum {
	for _, known := range *all {
		if known.percentage == p.percentage && slices.Equal(known.weights, p.weights) {
			return known
		}
	}
	added := &stratum{period: p, shares: s.shares(p), tallies: make([]Tally, len(s.Arms))}
	*all = append(*all, added)
	return added
}

// Placement is how an edge placed some units when they were first seen.
type Placement struct {
	// Percentage is in thousandths, and Weights is like "50:25:25".
	Percentage       int64
	Weights, Variant string
	Enabled          bool
	Source           string
}

// Cell is the units that were placed alike.
type Cell struct {
	Placement
	Tally
}

const noComparison = "no_comparison"

var leftOutTexts = map[string]string{
	noComparison:                  "first seen while everyone got the same result",
	string(table.NotInRollout):    "outside the rollout",
	string(table.MissingIdentity): "reports with no id to bucket by",
	string(table.Rule):            "matched by a rule",
	string(table.UserOverride):    "placed by a user's override",
	string(table.TenantOverride):  "placed by a tenant's override",
	string(table.PlanOverride):    "placed by a plan's override",
	string(table.UserPreference):  "placed by their own preference",
	string(table.TenantIncluded):  "in a tenant that the rollout includes",
	string(table.TenantExcluded):  "in a tenant that the rollout excludes",
	string(table.LocalOverride):   "on an edge that forces the flag",
	string(table.MinVersion):      "on too old a version",
	string(table.NotEntitled):     "on a plan without the flag",
	string(table.Dependency):      "without a flag that this one requires",
	string(table.Stage):           "outside the flag's stage",
	string(table.Expired):         "first seen after the flag expired",
}

// place gives the arm of some units, or else why they are left out.
func (s Setup) place(at Placement) (p period, arm int, leftOut string) {
	p.percentage = at.Percentage
	for weight := range strings.SplitSeq(at.Weights, ":") {
		if n, err := strconv.ParseUint(weight, 10, 32); err == nil {
			p.weights = append(p.weights, int64(n))
		}
	}
	switch source := table.Source(at.Source); {
	case source != table.Rollout && source != table.NotInRollout:
		return p, -1, at.Source
	case len(p.weights) != len(s.Weights) || !isComparison(s.shares(p)):
		return p, -1, noComparison
	}
	arm = s.armOf(p, at.Variant, at.Enabled)
	if arm < 0 {
		return p, -1, string(table.NotInRollout)
	}
	return p, arm, ""
}

// Compares reports whether units that were so placed are compared.
func (s Setup) Compares(at Placement) bool {
	_, arm, _ := s.place(at)
	return arm >= 0
}

// OfUnits compares the units that were reported with their contexts, each with those of its own period.
func OfUnits(s Setup, cells []Cell) *api.Comparison {
	var all strata
	leftOut := map[string]int64{}
	var allLeftOut int64
	for _, cell := range cells {
		if p, arm, reason := s.place(cell.Placement); arm >= 0 {
			all.of(s, p).tallies[arm].add(cell.Tally)
		} else if cell.Total > 0 {
			leftOut[reason] += cell.Total
			allLeftOut += cell.Total
		}
	}
	c := compare(s, all, misfitOf(s, all))
	c.Basis = api.ByContexts
	for _, reason := range slices.Sorted(maps.Keys(leftOut)) {
		text := cmp.Or(leftOutTexts[reason], "decided by "+reason)
		c.LeftOut = append(c.LeftOut, api.LeftOut{Reason: reason, Text: text, Total: leftOut[reason]})
	}
	if most := max(c.Users(), allLeftOut); most > keptWhole {
		c.Sampled = true
		c.Warnings = append(c.Warnings, fmt.Sprintf("past the first %s, only a sample is counted, "+
			"which is now 1 in %s of those who are new", humanize.Comma(keptWhole), humanize.Comma(1<<halvings(most))))
	}
	return c
}

// Totals are what callers reported of one result, having counted its users themselves.
type Totals struct {
	Tally
	Variant string
	Enabled bool
	// Setup is the flag's at the time. They were reported from First to Last.
	Setup       Setup
	First, Last wire.Time
}

// OfTotals compares what callers have counted. It cannot tell who was randomised, or when, so it names no winner
// wherever that may matter.
func OfTotals(s Setup, totals []Totals) *api.Comparison {
	var all strata
	var targeted bool
	for _, t := range totals {
		percentages := t.Setup.percentagesBetween(t.First, t.Last)
		first := period{percentage: percentages[0], weights: t.Setup.Weights}
		arm := s.armOf(first, t.Variant, t.Enabled)
		if arm < 0 || t.Total == 0 || t.Variant == "" && !s.isOnOff() {
			continue
		}
		own := all.of(s, first)
		own.tallies[arm].add(t.Tally)
		targeted = targeted || t.Setup.Targeted || own.shares[arm] == 0 && isComparison(own.shares)
		for _, percentage := range percentages[1:] {
			all.of(s, period{percentage: percentage, weights: t.Setup.Weights})
		}
	}
	// An on/off flag's totals with no conversions are runs for its automatic rollback, and not users.
	if len(all) == 0 || s.isOnOff() && !slices.ContainsFunc(totals, func(t Totals) bool { return t.Conversions > 0 }) {
		return compare(s, nil, nil)
	}
	c := compare(s, all, doubtsAboutTotals(s, all, targeted))
	c.Basis = api.ByTotals
	c.Verdict += " (this rests on the caller's counts)"
	return c
}

// A doubt keeps a winner from being named.
type doubt struct{ reason, advice string }

const reportContexts = "report each outcome with its context instead"

func doubtsAboutTotals(s Setup, all strata, targeted bool) (doubts []doubt) {
	if targeted {
		doubts = append(doubts, doubt{reason: "rules, overrides or gates place some users", advice: reportContexts})
	}
	if s.Unit != byUser {
		reason := fmt.Sprintf("the flag is bucketed by %.60s, and not by user", s.Unit)
		doubts = append(doubts, doubt{reason: reason, advice: reportContexts})
	}
	if len(all) > 1 {
		reason := "the totals mix periods with different percentages or weights"
		return append(doubts, doubt{reason: reason, advice: "restart the test, or " + reportContexts})
	}
	return append(doubts, misfitOf(s, all)...)
}

func misfitOf(s Setup, all strata) []doubt {
	for _, one := range all {
		if !hasSampleRatioMismatch(one.tallies, one.shares, len(all)) {
			continue
		}
		var totals, expected []string
		for arm, share := range one.shares {
			if share > 0 {
				totals = append(totals, fmt.Sprintf("%d for %.60s", one.tallies[arm].Total, s.Arms[arm]))
				expected = append(expected, humanize.FtoaWithDigits(100*share+1e-9, 3)+"%")
			}
		}
		return []doubt{{
			reason: fmt.Sprintf("the totals (%s) do not fit the weights (%s)",
				strings.Join(totals, ", "), strings.Join(expected, ", ")),
			advice: "look for reports that are lost or repeated, or that only some results make",
		}}
	}
	return nil
}
