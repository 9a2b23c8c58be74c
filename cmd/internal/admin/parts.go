package admin

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A part is a segment or a plan, as the API lists it.
type part map[string]json.RawMessage

func (p part) name() (name string) {
	_ = json.Unmarshal(p["name"], &name)
	return name
}

// ListSegments lists every segment.
func (c *Client) ListSegments() error {
	return list(c, "/segments", url.Values{}, math.MaxInt32, "NAME CONDITIONS DESCRIPTION", func(p part) []string {
		name := p.name()
		delete(p, "name")
		text, _ := json.Marshal(p)
		s, err := flagset.ParseSegment(text)
		if err != nil {
			return []string{name, string(p["conditions"]), ""}
		}
		var conditions []string
		for _, condition := range s.Conditions {
			conditions = append(conditions, condition.String())
		}
		joint := " and "
		if s.Match == flagset.MatchAny {
			joint = " or "
		}
		return []string{name, strings.Join(conditions, joint), s.Description}
	})
}

// ListPlans lists every plan.
func (c *Client) ListPlans() error {
	type plan struct {
		Name string
		flagset.Plan
	}
	return list(c, "/plans", url.Values{}, math.MaxInt32, "NAME FEATURES TENANTS DESCRIPTION", func(p plan) []string {
		return []string{p.Name, strings.Join(p.Features, ", "), fmt.Sprint(len(p.Tenants)), p.Description}
	})
}

// parts reads every part of a kind, by name.
func (c *Client) parts(kind string) (map[string]part, error) {
	page, err := c.pages(Path(kind+"s"), url.Values{}, math.MaxInt32)
	if err != nil {
		return nil, err
	}
	parts := map[string]part{}
	for _, text := range page.Data {
		var p part
		if err := json.Unmarshal(text, &p); err != nil {
			return nil, err
		}
		parts[p.name()] = p
	}
	return parts, nil
}

// ShowPart takes registry.KindSegment or registry.KindPlan, as SetPart does.
func (c *Client) ShowPart(kind, name string) error {
	parts, err := c.parts(kind)
	if err != nil {
		return err
	}
	if parts[name] == nil {
		hint := ""
		if meant := flagset.Meant(name, slices.Collect(maps.Keys(parts))); meant != "" {
			hint = fmt.Sprintf("; did you mean %q?", meant)
		}
		return registry.Refusal(http.StatusNotFound, "there is no %s %q%s", kind, name, hint)
	}
	answer, err := json.Marshal(parts[name])
	return Show(c, answer, err, c.indent)
}

// SetPart makes a part, or changes the given fields of one and keeps the others.
func (c *Client) SetPart(kind, name string, fields map[string]any, m Manner) error {
	parts, err := c.parts(kind)
	if err != nil {
		return err
	}
	for stored, value := range parts[name] {
		isStored := func(given string) bool { return strings.EqualFold(given, stored) }
		if !slices.ContainsFunc(slices.Collect(maps.Keys(fields)), isStored) {
			fields[stored] = value
		}
	}
	return c.Send(http.MethodPut, Path(kind+"s", name), fields, m)
}
