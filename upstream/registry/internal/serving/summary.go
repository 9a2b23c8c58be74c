// Package serving says what a flag serves at a given time, without a context to evaluate it for. It is pure, and
// property tests hold it to the evaluator.
//
// It reads no conditions. It takes it that each rule matches some contexts and not others, and that contexts can pass
// or fail a flag's gates in any combination. So it may name an answer that nobody gets, but it never misses one.
package serving

import (
	"cmp"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

// Cause is what has taken the decision away from a flag's overrides, rules and rollout.
type Cause int

// The causes.
const (
	Killed Cause = iota + 1
	Inactive
	// Unlisted is of a flag for entitled plans that no plan lists.
	Unlisted
	// Blocked is of a flag with a requirement that nobody meets.
	Blocked
	Expired
)

// Summary is what a flag serves at one time.
type Summary struct {
	// Cause is 0 while the flag decides by its overrides, rules and rollout.
	Cause Cause
	// Answers has all that anybody gets: off, on, or the variants that are on.
	Answers map[flagset.Choice]bool
	// Share is how many have the flag on, of those who pass its gates and whom no exception chooses.
	Share flagset.Percentage
	// Off is the variant of those for whom the flag is off, and Split has those that "on" leads to.
	// Both are empty for a boolean flag.
	Off   flagset.Variant
	Split []flagset.Variant
	// ByChance is set if the rollout or the split decides which of two or more results somebody gets.
	ByChance bool
	// HasGates is set if a version, a plan, a requirement or a stage may keep somebody out.
	HasGates   bool
	Exceptions Exceptions

	flag *flagset.Flag
	at   time.Time
	// unmet is the requirement that has Blocked the flag.
	unmet flagset.Requirement
}

// Exceptions counts what decides for some contexts, ahead of the rollout.
type Exceptions struct {
	Overrides, Rules, IncludedTenants, ExcludedTenants int
	Preferences                                        bool
}

var on, off = flagset.Choice{On: true}, flagset.Choice{}

// Of takes the flag by itself: as if everybody met its requirements, and some plan listed it.
// It goes through the flag in the evaluator's order.
func Of(f *flagset.Flag, at time.Time) Summary {
	s := Summary{Answers: map[flagset.Choice]bool{}, flag: f, at: at}
	s.readVariants()
	if f.KillSwitch || bool(f.Inactive) {
		s.shut(Inactive)
		if f.KillSwitch {
			s.Cause = Killed
		}
		s.Off = VariantWhenKilled(f)
		return s
	}
	s.HasGates = len(f.Requires) > 0
	if f.MinVersion != "" || f.Entitlement {
		s.addGate()
	}
	if HasExpired(f.ExpiresAt, at) {
		s.Cause = Expired
		s.add(flagset.Choice{On: f.Default.On})
		if f.Default.On {
			s.Share = flagset.Everyone
		}
		return s
	}
	s.readOverrides()
	if hasStage(f) {
		s.addGate()
	}
	s.readRules()
	s.readRollout()
	return s
}

// Ever reports whether a flag's summary passes a test now, or at a later step.
func Ever(f *flagset.Flag, now time.Time, passes func(Summary) bool) bool {
	passesAt := func(at time.Time) bool { return passes(Of(f, at)) }
	return passesAt(now) || slices.ContainsFunc(Steps(f, now), passesAt)
}

func hasStage(f *flagset.Flag) bool {
	return cmp.Or(f.Stage, flagset.StageGeneral) != flagset.StageGeneral
}

func (s *Summary) readVariants() {
	f := s.flag
	if len(f.Variants) == 0 {
		return
	}
	s.Off = f.Variants[DefaultIndex(f)]
	s.Split = slices.DeleteFunc(slices.Clone(f.Variants), func(v flagset.Variant) bool { return v.Weight == 0 })
	if len(s.Split) == 0 {
		s.Split = []flagset.Variant{s.Off}
	}
}

// answersTo lists what a choice leads to.
func (s *Summary) answersTo(choice flagset.Choice) (answers []flagset.Choice) {
	if choice != on || len(s.Split) == 0 {
		return []flagset.Choice{choice}
	}
	for _, v := range s.Split {
		answers = append(answers, flagset.Choice{Variant: v.Name})
	}
	if len(s.Split) > 1 {
		// A context with no id cannot be split.
		answers = append(answers, off)
	}
	return answers
}

func (s *Summary) add(choices ...flagset.Choice) {
	for _, choice := range choices {
		for _, answer := range s.answersTo(choice) {
			s.Answers[answer] = true
		}
	}
}

func (s *Summary) addGate() {
	s.HasGates = true
	s.add(off)
}

// VariantWhenKilled asks the evaluator, since a stop may serve another variant or value than the default's.
func VariantWhenKilled(f *flagset.Flag) flagset.Variant {
	if len(f.Variants) == 0 {
		return flagset.Variant{}
	}
	alone := &flagset.Flag{Variants: f.Variants, Default: f.Default, KillSwitch: true}
	compiled, err := table.Compile(&flagset.Document{Flags: map[string]*flagset.Flag{"f": alone}}, nil)
	if err != nil {
		return flagset.Variant{}
	}
	result := compiled.Results()[0]
	return flagset.Variant{Name: result.Variant, Value: result.Value}
}

func (s *Summary) readOverrides() {
	values := map[flagset.Choice]bool{}
	for g := range Groups(s.flag, s.at) {
		s.Exceptions.Overrides += g.Len()
		if !values[g.Value] {
			values[g.Value] = true
			s.add(g.Value)
		}
	}
	if s.flag.UserOptIn {
		s.Exceptions.Preferences = true
		s.add(on, off)
	}
}

func (s *Summary) readRules() {
	for _, rule := range s.flag.Rules {
		if RuleDecides(rule) > 0 {
			s.Exceptions.Rules++
			s.add(rule.Value)
			s.ByChance = s.ByChance || rule.Value == on && len(s.Split) > 1
		}
	}
}

func (s *Summary) readRollout() {
	rollout := RolloutOf(s.flag)
	s.Exceptions.IncludedTenants = len(rollout.IncludeTenants)
	s.Exceptions.ExcludedTenants = len(rollout.ExcludeTenants)
	s.Share = Percentage(s.flag, s.at)
	if s.Share > 0 || len(rollout.IncludeTenants) > 0 {
		s.add(on)
	}
	if s.Share < flagset.Everyone || len(rollout.ExcludeTenants) > 0 {
		s.add(off)
	}
	insideDiffers := len(s.Split) == 0 || s.Split[0].Name != s.Off.Name
	if s.Share > 0 && (len(s.Split) > 1 || s.Share < flagset.Everyone && insideDiffers) {
		s.ByChance = true
	}
}

// Only is the answer that everybody gets, if there is just one.
func (s Summary) Only() (only flagset.Choice, exists bool) {
	if len(s.Answers) > 1 {
		return off, false
	}
	for answer := range s.Answers {
		only = answer
	}
	return only, true
}

// IsOff reports whether the flag is off for everyone.
func (s Summary) IsOff() bool { return len(s.Answers) == 1 && s.Answers[off] }

// General is what those get who pass the gates and whom no exception chooses. Where chance decides that, it is off
// or the default variant.
func (s Summary) General() flagset.Choice {
	if answers := s.answersTo(on); s.Share == flagset.Everyone && len(answers) == 1 {
		return answers[0]
	}
	return flagset.Choice{Variant: s.Off.Name}
}

// Settled is the answer of a flag that is on for everyone with one answer, and will stay so. It is off for any other.
// since is when the last step, expiry or override that stood in its way passed.
func (s Summary) Settled() (answer flagset.Choice, since time.Time) {
	answer, _ = s.Only()
	differsThen := func(at time.Time) bool {
		later, _ := Of(s.flag, at).Only()
		return later != answer
	}
	if answer == off || slices.ContainsFunc(Steps(s.flag, s.at), differsThen) {
		return off, since
	}
	since = RolloutOf(s.flag).InForce(s.at).At
	stoodInTheWay := func(value flagset.Choice) bool { return value != on && value != answer }
	if last := lastExpiry(s.flag, stoodInTheWay); last.After(since) {
		since = last
	}
	if s.Cause == Expired && (differsThen(s.flag.ExpiresAt.Add(-1)) || since.After(s.flag.ExpiresAt)) {
		since = s.flag.ExpiresAt
	}
	return answer, since
}

// Meets reports whether an answer of the required flag is what a requirement asks for.
func Meets(answer flagset.Choice, r flagset.Requirement) bool {
	return answer == r.Value || r.Value == on && answer.Enables()
}
