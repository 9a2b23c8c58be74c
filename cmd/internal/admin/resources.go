package admin

import (
	"encoding/json"
	"fmt"
	"maps"
	"math"
	"math/rand/v2"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// A resource is a segment or a plan, with its fields unread so that they can be shown or sent back as they are.
type resource map[string]json.RawMessage

func (r resource) name() (name string) {
	_ = json.Unmarshal(r["name"], &name)
	return name
}

// ListSegments lists every segment.
func (c *Client) ListSegments() error {
	const columns = "NAME CONDITIONS DESCRIPTION"
	return list(c, "/segments", url.Values{}, math.MaxInt32, columns, func(s api.NamedSegment) []string {
		var conditions []string
		for _, condition := range s.Conditions {
			conditions = append(conditions, condition.String())
		}
		separator := " and "
		if s.Match == flagset.MatchAny {
			separator = " or "
		}
		return []string{s.Name, strings.Join(conditions, separator), s.Description}
	})
}

// ListPlans lists every plan.
func (c *Client) ListPlans() error {
	const columns = "NAME FEATURES TENANTS DESCRIPTION"
	return list(c, "/plans", url.Values{}, math.MaxInt32, columns, func(p api.NamedPlan) []string {
		return []string{p.Name, strings.Join(p.Features, ", "), fmt.Sprint(len(p.Tenants)), p.Description}
	})
}

// readResources reads every resource of a kind, by name.
func (c *Client) readResources(kind string) (map[string]resource, error) {
	page, err := readPages[resource](c, Path(kind+"s"), url.Values{}, math.MaxInt32)
	byName := map[string]resource{}
	for _, r := range page.Data {
		byName[r.name()] = r
	}
	return byName, err
}

// ShowResource takes api.KindSegment or api.KindPlan, as SetResource does.
func (c *Client) ShowResource(kind, name string) error {
	resources, err := c.readResources(kind)
	if err != nil {
		return err
	}
	if resources[name] == nil {
		hint := ""
		if meant := flagset.Meant(name, slices.Collect(maps.Keys(resources))); meant != "" {
			hint = fmt.Sprintf("; did you mean %q?", meant)
		}
		return fmt.Errorf("there is no %s %q%s", kind, name, hint)
	}
	answer, err := json.Marshal(resources[name])
	return Show(c, answer, err, c.indent)
}

// SetResource makes a resource, or changes the given fields of one and keeps the others. If someone else writes
// between its reading and its writing, it starts again, so that neither edit is lost.
func (c *Client) SetResource(kind, name string, fields map[string]any, o WriteOptions) error {
	const mostTries = 10
	for try := 1; ; try++ {
		err := c.trySetResource(kind, name, maps.Clone(fields), o)
		if statusOf(err) != http.StatusPreconditionFailed || try == mostTries {
			return err
		}
		time.Sleep(rand.N(time.Duration(try) * 20 * time.Millisecond))
	}
}

func (c *Client) trySetResource(kind, name string, fields map[string]any, o WriteOptions) error {
	// The revision is read first, since the list may take several pages.
	if _, err := c.Raw(http.MethodGet, Path(kind+"s"), url.Values{"limit": {"1"}}, nil); err != nil {
		return err
	}
	o.ifMatch = c.tag
	resources, err := c.readResources(kind)
	if err != nil {
		return err
	}
	for stored, value := range resources[name] {
		isStored := func(given string) bool { return strings.EqualFold(given, stored) }
		if !slices.ContainsFunc(slices.Collect(maps.Keys(fields)), isStored) {
			fields[stored] = value
		}
	}
	return c.Send(http.MethodPut, Path(kind+"s", name), fields, o)
}
