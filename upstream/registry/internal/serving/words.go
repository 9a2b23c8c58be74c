package serving

import (
	"fmt"
	"strconv"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
)

// String says in a line who gets what, such as "on for 25% of users; next, 50% at ...".
func (s Summary) String() string {
	switch s.Cause {
	case Killed:
		return s.offForEveryone() + ", since it is killed"
	case Inactive:
		return s.offForEveryone() + ", since it is inactive"
	case Unlisted:
		return s.offForEveryone() + ", since no plan lists it"
	case Blocked:
		return s.offForEveryone() + ", since it requires " + describeUnmet(s.unmet)
	case Expired:
		return s.generally() + ", since it has expired" + clause("; only ", s.gates())
	}
	return s.generally() +
		clause(", except as decided by ", s.Exceptions.words()) +
		clause("; only ", s.gates()) +
		s.nextStep()
}

func clause(opening string, items []string) string {
	if len(items) == 0 {
		return ""
	}
	return opening + english.WordSeries(items, "and")
}

func describeUnmet(r flagset.Requirement) string {
	if r.Value == on {
		return r.Flag + ", which is off"
	}
	return fmt.Sprintf("%s to be %s, which it is for nobody", r.Flag, r.Value)
}

func describeVariant(v flagset.Variant) string {
	if v.Value == nil || string(v.Value) == strconv.Quote(v.Name) {
		return fmt.Sprintf("%.60q", v.Name)
	}
	return fmt.Sprintf("%.60q (%.60s)", v.Name, v.Value)
}

func (s Summary) offForEveryone() string {
	if s.Off.Name == "" {
		return "off for everyone"
	}
	return "off, and everyone gets " + describeVariant(s.Off)
}

// generally is what those get whom no exception chooses.
func (s Summary) generally() string {
	switch s.Share {
	case 0:
		return s.offForEveryone()
	case flagset.Everyone:
		return s.whenOn() + " for everyone"
	}
	unit := "users"
	if rollout := s.flag.Rollout; rollout.Random {
		unit = "requests"
	} else if by := rollout.By; by != "" && by != "userId" && by != "targetingKey" {
		unit = by + " values"
	}
	text := fmt.Sprintf("%s for %s%% of %s", s.whenOn(), s.Share, unit)
	if s.Off.Name != "" {
		text += ", and " + describeVariant(s.Off) + " for the rest"
	}
	return text
}

func (s Summary) whenOn() string {
	const mostNamed = 5
	switch {
	case len(s.Split) == 0:
		return "on"
	case len(s.Split) == 1:
		return describeVariant(s.Split[0])
	case len(s.Split) > mostNamed:
		return fmt.Sprintf("a split of %d variants", len(s.Split))
	}
	var names, weights []string
	for _, v := range s.Split {
		names = append(names, fmt.Sprintf("%.60q", v.Name))
		weights = append(weights, fmt.Sprint(v.Weight))
	}
	return fmt.Sprintf("a %s split of %s", strings.Join(weights, ":"), english.WordSeries(names, "and"))
}

func (e Exceptions) words() (words []string) {
	add := func(count int, what string) {
		if count > 0 {
			words = append(words, english.Plural(count, what, ""))
		}
	}
	add(e.Overrides, "override")
	if e.Preferences {
		words = append(words, "users' preferences")
	}
	add(e.Rules, "rule")
	add(e.IncludedTenants, "included tenant")
	add(e.ExcludedTenants, "excluded tenant")
	return words
}

func (s Summary) gates() (gates []string) {
	f := s.flag
	if f.MinVersion != "" {
		gates = append(gates, "from version "+f.MinVersion)
	}
	if f.Entitlement {
		gates = append(gates, "on plans that list it")
	}
	for _, r := range f.Requires {
		gates = append(gates, fmt.Sprintf("where %s is %s", r.Flag, r.Value))
	}
	if hasStage(f) && s.Cause != Expired {
		gates = append(gates, fmt.Sprintf("up to the %s audience", f.Stage))
	}
	return gates
}

func (s Summary) nextStep() string {
	steps := Steps(s.flag, s.at)
	if len(steps) == 0 || HasExpired(s.flag.ExpiresAt, steps[0]) {
		return ""
	}
	return "; next, " + DescribeSteps([]flagset.ScheduleStep{s.flag.Rollout.InForce(steps[0])})
}

// DescribeSteps lists steps of a schedule, with their times in UTC.
func DescribeSteps(steps []flagset.ScheduleStep) string {
	var texts []string
	for _, step := range steps {
		text := fmt.Sprintf("%s%% at %s", step.Percentage, step.At.UTC().Format(time.RFC3339))
		if step.Name != "" {
			text += " (" + step.Name + ")"
		}
		texts = append(texts, text)
	}
	return strings.Join(texts, ", ")
}
