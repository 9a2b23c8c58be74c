package unleash

import (
	"fmt"
	"strconv"
	"strings"
)

// The context's own fields. Any other name is a property.
const (
	UserID        = "userId"
	SessionID     = "sessionId"
	CurrentTime   = "currentTime"
	RemoteAddress = "remoteAddress"
)

// IsStandard reports whether a name is one of the context's own fields.
func IsStandard(name string) bool {
	switch name {
	case UserID, SessionID, CurrentTime, RemoteAddress, "environment", "appName":
		return true
	}
	return false
}

// Bucketing gives each context a bucket from 1 to Modulus: MurmurHash3 of "GROUP:ID".
type Bucketing struct {
	Group         string
	Seed, Modulus uint32
	// Fields are tried in order for the id.
	Fields []string
	// ByChance picks a bucket at random for a context with no id, which otherwise has none.
	ByChance bool
}

// Rollout is the contexts whose bucket is at most Percentage.
type Rollout struct {
	Bucketing
	Percentage uint32
}

// Test is all that a strategy needs of a context.
type Test struct {
	// Never is why no context passes, if none can.
	Never       string
	Rollout     *Rollout
	Constraints []Constraint
	Warning     string
}

func (s *Strategy) parameter(name string) (value string, isSet bool) {
	if text := s.Parameters[name]; text != nil {
		return string(*text), true
	}
	return "", false
}

func (s *Strategy) parameterOr(name, fallback string) string {
	if value, isSet := s.parameter(name); isSet {
		return value
	}
	return fallback
}

// test fails for a strategy that turns its whole flag off. group stands in for a missing groupId.
func (s *Strategy) test(doc *Document, group string) (t Test, err error) {
	switch s.Name {
	case "default":
	case "userWithId":
		t = s.listed("userIds", UserID, "IN")
	case "remoteAddress":
		t = s.listed("IPs", RemoteAddress, "IN_CIDR")
	case "flexibleRollout":
		t, err = s.rollout("rollout", stickiness(s.parameterOr("stickiness", "default")), group)
	case "gradualRolloutUserId":
		t, err = s.groupedRollout(UserID)
	case "gradualRolloutSessionId":
		t, err = s.groupedRollout(SessionID)
	case "gradualRolloutRandom":
		// This one alone takes more than 100 for everyone.
		t, _ = s.rollout("percentage", Bucketing{ByChance: true}, group)
	case "applicationHostname":
		t.Never = "an edge is not the application's host"
	default:
		t = unknownStrategy(s.Name)
	}
	t.Constraints = append(t.Constraints, s.Constraints...)
	for _, id := range s.Segments {
		segment := doc.Segments[id]
		if segment == nil {
			return t, fmt.Errorf("the segment %d is missing", id)
		}
		t.Constraints = append(t.Constraints, segment.Constraints...)
	}
	return t, err
}

func unknownStrategy(name string) Test {
	warning := fmt.Sprintf("the strategy %.100q is unknown, so it matches nobody", name)
	return Test{Never: "the strategy is unknown", Warning: warning}
}

func (s *Strategy) listed(parameter, field, operator string) Test {
	list, isSet := s.parameter(parameter)
	if !isSet {
		return Test{Never: "it has no " + parameter}
	}
	c := Constraint{ContextName: field, Operator: operator}
	for item := range strings.SplitSeq(list, ",") {
		c.Values = append(c.Values, Text(strings.TrimSpace(item)))
	}
	return Test{Constraints: []Constraint{c}}
}

func stickiness(name string) Bucketing {
	switch name {
	case "default":
		return Bucketing{Fields: []string{UserID, SessionID}, ByChance: true}
	case "random":
		return Bucketing{ByChance: true}
	}
	return Bucketing{Fields: []string{name}}
}

func (s *Strategy) groupedRollout(field string) (Test, error) {
	if _, isSet := s.parameter("groupId"); !isSet {
		return Test{Never: "it has no groupId"}, nil
	}
	return s.rollout("percentage", Bucketing{Fields: []string{field}}, "")
}

func (s *Strategy) rollout(parameter string, b Bucketing, group string) (Test, error) {
	percentage, err := strconv.ParseUint(strings.TrimPrefix(s.parameterOr(parameter, ""), "+"), 10, 64)
	if err != nil {
		return Test{Never: "its " + parameter + " is not a whole number"}, nil
	}
	b.Group = s.parameterOr("groupId", group)
	b.Modulus = 100
	if percentage > 100 {
		err = fmt.Errorf("a rollout of %d%% is more than all", percentage)
	}
	return Test{Rollout: &Rollout{Bucketing: b, Percentage: uint32(min(percentage, 100))}}, err
}

// Split is variants, and how one of them is picked.
type Split struct {
	Bucketing
	Variants []Variant
	// TakesOverrides is false for a strategy's variants.
	TakesOverrides bool
}

const variantSeed = 86028157

// splitOf is of the strategy's variants, or if it has none, or is nil, of the flag's.
func (f *Feature) splitOf(s *Strategy) Split {
	split := Split{Variants: f.Variants, TakesOverrides: true}
	group, sticky := f.Name, "default"
	if s != nil && len(s.Variants) > 0 {
		split = Split{Variants: s.Variants}
		group = s.parameterOr("groupId", f.Name)
		sticky = s.parameterOr("stickiness", "default")
	} else if len(f.Variants) > 0 && f.Variants[0].Stickiness != nil {
		sticky = *f.Variants[0].Stickiness
	}
	split.Bucketing = Bucketing{Group: group, Seed: variantSeed, Fields: stickiness(sticky).Fields, ByChance: true}
	split.Modulus = weightOf(split.Variants)
	return split
}

func weightOf(variants []Variant) (total uint32) {
	for _, v := range variants {
		total += v.Weight
	}
	return total
}
