package unleash

import (
	"cmp"
	"encoding/json"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strings"
)

// The files node*.go give the meanings of Unleash's Node SDK, which Unleash Proxy embeds.

// ParseForNode is Parse for a document that is to mean what it does in Node.
func ParseForNode(data []byte) (*Document, error) {
	doc, err := Parse(data)
	if err != nil {
		return nil, err
	}
	doc.ForNode = true
	for _, f := range doc.Features {
		var stated struct{ ImpressionData *bool }
		_ = json.Unmarshal(f.Raw, &stated)
		f.OmitsImpressionData = stated.ImpressionData == nil
		// An empty list is everyone, and no list is nobody.
		f.Enabled = f.Enabled && f.Strategies != nil
	}
	return doc, nil
}

// TestOf is Strategy.test, in the document's meaning.
func (d *Document) TestOf(s *Strategy, group string) (Test, error) {
	if !d.ForNode {
		return s.test(d, group)
	}
	t := s.testInNode()
	constraints := slices.Clone(s.Constraints)
	for _, id := range s.Segments {
		if segment := d.Segments[id]; segment != nil {
			constraints = append(constraints, segment.Constraints...)
		} else {
			t.Never = fmt.Sprintf("the segment %d is missing", id)
			t.Warning = t.Never + ", so its strategy matches nobody"
		}
	}
	for _, c := range constraints {
		t.Constraints = append(t.Constraints, c.asInNode())
	}
	return t, nil
}

var listSeparator = regexp.MustCompile(`\s*,\s*`)

func (s *Strategy) list(parameter string) (items []Text) {
	if text, _ := s.parameter(parameter); text != "" {
		for _, item := range listSeparator.Split(text, -1) {
			items = append(items, Text(item))
		}
	}
	return items
}

func (s *Strategy) testInNode() Test {
	switch s.Name {
	case "default":
		return Test{}
	case "userWithId":
		return Test{Constraints: []Constraint{{ContextName: own(UserID), Operator: "IN", Values: s.list("userIds")}}}
	case "remoteAddress":
		return Test{Constraints: []Constraint{{ContextName: RemoteAddress, Operator: inIPs, Values: s.list("IPs")}}}
	case "flexibleRollout":
		switch sticky := s.parameterOr("stickiness", ""); sticky {
		case "", "default":
			return s.rolloutInNode("rollout", true, own(UserID), own(SessionID))
		case "random":
			return s.rolloutInNode("rollout", true)
		default:
			return s.rolloutInNode("rollout", false, sticky)
		}
	case "gradualRolloutUserId":
		return s.rolloutInNode("percentage", false, own(UserID))
	case "gradualRolloutSessionId":
		return s.rolloutInNode("percentage", false, own(SessionID))
	case "gradualRolloutRandom":
		return s.rolloutInNode("percentage", true)
	case "applicationHostname":
		host, _ := os.Hostname()
		host = cmp.Or(os.Getenv("HOSTNAME"), host)
		isThisHost := func(name Text) bool { return strings.EqualFold(string(name), host) }
		if slices.ContainsFunc(s.list("hostNames"), isThisHost) {
			return Test{}
		}
		return Test{Never: "it does not list this host"}
	}
	return unknownStrategy(s.Name)
}

func (s *Strategy) rolloutInNode(parameter string, byChance bool, fields ...string) Test {
	percentage, ok := numberInNode(s.parameterOr(parameter, "0"))
	if !ok {
		return Test{Never: "its " + parameter + " is not a number"}
	}
	bucketing := bucketingInNode(s.parameterOr("groupId", ""), fields)
	bucketing.Modulus = 100
	bucketing.ByChance = byChance
	return Test{Rollout: &Rollout{Bucketing: bucketing, Percentage: uint32(min(max(percentage, 0), 100))}}
}

func bucketingInNode(group string, fields []string) Bucketing {
	d := Bucketing{Group: string(AppendLowBytes(nil, group))}
	for _, field := range fields {
		d.Fields = append(d.Fields, hashedPrefix+field)
	}
	return d
}

// SplitOf is Feature.splitOf, in the document's meaning.
func (d *Document) SplitOf(f *Feature, s *Strategy) Split {
	if !d.ForNode {
		return f.splitOf(s)
	}
	variants, group, sticky := f.Variants, f.Name, "default"
	if s != nil && weightOf(s.Variants) > 0 {
		variants = s.Variants
		// JavaScript writes a missing group into the text that it hashes.
		group = s.parameterOr("groupId", "undefined")
		sticky = cmp.Or(*cmp.Or(variants[0].Stickiness, new("")), s.parameterOr("stickiness", "default"))
	} else if len(variants) > 0 && variants[0].Stickiness != nil {
		sticky = *variants[0].Stickiness
	}
	fields := []string{sticky}
	if sticky == "default" {
		fields = []string{own(UserID), own(SessionID), RemoteAddress}
	}
	split := Split{Bucketing: bucketingInNode(group, fields), Variants: variants}
	split.Seed = variantSeed
	split.Modulus = weightOf(variants)
	split.ByChance = true
	split.TakesOverrides = split.Modulus > 0
	return split
}
