package experiment

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// IsRunning reports whether chance decides which of two or more results a user gets, now or at a later step.
func IsRunning(f *flagset.Flag, now time.Time) bool {
	return f != nil && serving.Ever(withoutOverrides(f), now, func(s serving.Summary) bool { return s.ByChance })
}

// withoutOverrides spares reading them at each step. They have no part in a test.
func withoutOverrides(f *flagset.Flag) *flagset.Flag {
	bare := *f
	bare.Overrides = flagset.List[flagset.Override]{}
	return &bare
}

// endOf is the step from which chance never again decides, or 0 if there is none.
func endOf(f *flagset.Flag) int64 {
	f = withoutOverrides(f)
	for _, at := range slices.Backward(serving.Steps(f, time.Time{})) {
		if serving.Of(f, at).ByChance {
			break
		}
		if serving.Of(f, at.Add(-1)).ByChance {
			return int64(wire.At(at))
		}
	}
	return 0
}

// Lapse says why a test that began at a time has ended by itself, if it has.
func Lapse(f *flagset.Flag, began, now time.Time) string {
	switch {
	case IsRunning(f, now) || !IsRunning(f, began):
		return ""
	case endOf(f) == int64(wire.At(f.ExpiresAt)):
		return "the flag expired"
	}
	return "the schedule gave everyone the same result"
}

// Break says why outcomes from before a change to a flag cannot be compared with those after it, if they cannot.
// after is nil for a flag that is deleted.
func Break(before, after *flagset.Flag, now time.Time) string {
	switch wasRunning := IsRunning(before, now); {
	case after == nil:
		return "the flag was deleted"
	case wasRunning && after.KillSwitch:
		return "the flag was killed"
	case wasRunning && bool(after.Inactive):
		return "the flag was switched off"
	case wasRunning && !IsRunning(after, now):
		return "everyone was given the same result"
	case !wasRunning && IsRunning(after, now):
		return "a test began"
	case !wasRunning && endOf(before) != endOf(after):
		// Steps that were never in force must not pass for a test.
		return "the schedule was changed"
	case valuesOf(before) != valuesOf(after):
		return "the variants were changed"
	case bucketingOf(before) != bucketingOf(after):
		return "the bucketing was changed"
	}
	return ""
}

func valuesOf(f *flagset.Flag) string {
	variants := slices.Clone(f.Variants)
	for i := range variants {
		variants[i].Weight = 0
	}
	return fmt.Sprint(string(wire.Encode(variants)), serving.DefaultIndex(f))
}

func bucketingOf(f *flagset.Flag) string {
	r := serving.RolloutOf(f)
	bucketing := flagset.Rollout{By: unitOf(f), Seed: r.Seed, Hash: cmp.Or(r.Hash, flagset.HashXXH64)}
	return string(wire.Encode(bucketing))
}

const (
	everyone = int64(flagset.Everyone)
	// byUser is the Unit of most flags, and byRequest that of one that is not sticky.
	byUser    = "userId"
	byRequest = "request"
)

// Setup is all that a verdict needs to know of a flag. It is stored with each period of a test.
type Setup struct {
	// Arms are the variants, or off and on. Weights is empty for those.
	Arms    []string `json:"arms"`
	Weights []int64  `json:"weights,omitempty"`
	Default int      `json:"default"`
	// Percentage is in thousandths.
	Percentage int64  `json:"percentage"`
	Steps      []Step `json:"steps,omitempty"`
	// End is when the schedule or the expiry ends the test, if either does.
	End int64 `json:"end,omitzero"`
	// Unit is the attribute that is bucketed.
	Unit string `json:"unit"`
	// Targeted is set if anything but chance can put a user into an arm.
	Targeted bool `json:"targeted,omitzero"`
}

// Step is one of a rollout's schedule.
type Step struct {
	At         int64 `json:"at"`
	Percentage int64 `json:"percentage"`
}

// SetupOf reads a flag.
func SetupOf(f *flagset.Flag) Setup {
	s := Setup{Default: serving.DefaultIndex(f), Percentage: everyone, End: endOf(f), Unit: unitOf(f)}
	if len(f.Variants) == 0 {
		s.Arms = []string{"off", "on"}
	}
	for _, variant := range f.Variants {
		s.Arms = append(s.Arms, variant.Name)
		s.Weights = append(s.Weights, variant.Weight)
	}
	if f.Rollout != nil {
		s.Percentage = int64(f.Rollout.Percentage)
		for _, step := range f.Rollout.Schedule {
			s.Steps = append(s.Steps, Step{At: int64(wire.At(step.At)), Percentage: int64(step.Percentage)})
		}
		slices.SortFunc(s.Steps, func(a, b Step) int { return cmp.Compare(a.At, b.At) })
	}
	// An override counts even if it has expired since.
	atFirst := serving.Of(f, time.Time{})
	// Those whom a gate keeps out are reported just as those outside the rollout are.
	gatesPlaceSome := atFirst.HasGates && f.Rollout != nil && s.comparesOutside(s.Weights)
	s.Targeted = atFirst.Exceptions != serving.Exceptions{} || gatesPlaceSome
	return s
}

func unitOf(f *flagset.Flag) string {
	switch r := serving.RolloutOf(f); {
	case bool(r.Random):
		return byRequest
	case r.By == "" || r.By == "targetingKey":
		return byUser
	default:
		return r.By
	}
}

// HasChancesOf reports whether two setups have the same weights, percentage and schedule.
func (s Setup) HasChancesOf(other Setup) bool {
	return s.Percentage == other.Percentage &&
		slices.Equal(s.Weights, other.Weights) &&
		slices.Equal(s.Steps, other.Steps)
}

func (s Setup) isOnOff() bool { return len(s.Weights) == 0 }

// comparesOutside is true if those outside the rollout are the default's arm, because nobody inside gets it.
func (s Setup) comparesOutside(weights []int64) bool { return s.isOnOff() || weights[s.Default] == 0 }

// percentagesBetween lists what the rollout stood at, from one time to another.
func (s Setup) percentagesBetween(first, last wire.Time) []int64 {
	percentages := []int64{s.Percentage}
	for _, step := range s.Steps {
		if wire.Time(step.At) <= first {
			percentages[0] = step.Percentage
		} else if wire.Time(step.At) <= last {
			percentages = append(percentages, step.Percentage)
		}
	}
	return slices.Compact(percentages)
}

// Within a period, every unit has the same chance of each arm.
type period struct {
	percentage int64
	weights    []int64
}

// shares gives each arm's part of those who are compared in a period.
func (s Setup) shares(p period) []float64 {
	inside := float64(p.percentage) / float64(everyone)
	if s.isOnOff() {
		return []float64{1 - inside, inside}
	}
	shares := make([]float64, len(s.Arms))
	var total int64
	for _, weight := range p.weights {
		total += weight
	}
	if total == 0 || inside == 0 {
		return shares
	}
	if s.comparesOutside(p.weights) {
		shares[s.Default] = 1 - inside
	} else {
		inside = 1
	}
	for i, weight := range p.weights {
		shares[i] += inside * float64(weight) / float64(total)
	}
	return shares
}

func isComparison(shares []float64) bool {
	isPositive := func(share float64) bool { return share > 0 }
	first := slices.IndexFunc(shares, isPositive)
	return first >= 0 && slices.ContainsFunc(shares[first+1:], isPositive)
}

// armOf is -1 for a result that is in no arm.
func (s Setup) armOf(p period, variant string, enabled bool) int {
	switch {
	case !enabled && s.comparesOutside(p.weights):
		return s.Default
	case !enabled:
		return -1
	case s.isOnOff():
		return 1
	}
	return slices.Index(s.Arms, variant)
}

// Shipping is the merge patch that gives an arm to all whom the rollout or the split decides. It is nil for no arm.
func Shipping(f *flagset.Flag, arm string) []byte {
	if !slices.Contains(SetupOf(f).Arms, arm) {
		return nil
	}
	type rollout struct {
		Percentage flagset.Percentage      `json:"percentage"`
		Schedule   *[]flagset.ScheduleStep `json:"schedule"`
	}
	patch := struct {
		Variants []flagset.Variant `json:"variants,omitempty"`
		Rollout  *rollout          `json:"rollout,omitempty"`
	}{Variants: slices.Clone(f.Variants)}
	for i := range patch.Variants {
		patch.Variants[i].Weight = 0
		if patch.Variants[i].Name == arm {
			patch.Variants[i].Weight = 100
		}
	}
	switch {
	case len(f.Variants) == 0 && arm == "off":
		patch.Rollout = &rollout{}
	case f.Rollout != nil:
		patch.Rollout = &rollout{Percentage: flagset.Everyone}
	}
	return wire.Encode(patch)
}
