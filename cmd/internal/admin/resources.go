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

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Resources is `flagedge plans`, and the commands of `flagedge segments` that differ only in their name.
type Resources struct {
	List   resourceList   `cmd:"" help:"List them."`
	Show   resourceShow   `cmd:"" help:"Show one."`
	Set    resourceSet    `cmd:"" help:"Create one, or change some of its fields."`
	Delete resourceDelete `cmd:"" help:"Delete one."`
	clientOptions
}

func kindOf(ctx *kong.Context) string {
	if ctx.Selected().Parent.Name == "plans" {
		return api.KindPlan
	}
	return api.KindSegment
}

type resourceList struct{}

func (resourceList) Run(c *Client, ctx *kong.Context) error {
	if kindOf(ctx) == api.KindPlan {
		return list(c, "/plans", url.Values{}, "NAME FEATURES TENANTS DESCRIPTION", planRow)
	}
	return list(c, "/segments", url.Values{}, "NAME CONDITIONS DESCRIPTION", segmentRow)
}

func planRow(p api.NamedPlan) []string {
	return []string{p.Name, strings.Join(p.Features, ", "), fmt.Sprint(len(p.Tenants)), p.Description}
}

func segmentRow(s api.NamedSegment) []string {
	var conditions []string
	for _, condition := range s.Conditions {
		conditions = append(conditions, condition.String())
	}
	separator := " and "
	if s.Match == flagset.MatchAny {
		separator = " or "
	}
	return []string{s.Name, strings.Join(conditions, separator), s.Description}
}

type resourceName struct {
	Name string `arg:"" help:"Its name."`
}

type resourceShow struct{ resourceName }

func (o *resourceShow) Run(c *Client, ctx *kong.Context) error {
	kind := kindOf(ctx)
	resources, err := c.readResources(kind)
	if err != nil {
		return err
	}
	if resources[o.Name] == nil {
		hint := ""
		if meant := flagset.Meant(o.Name, slices.Collect(maps.Keys(resources))); meant != "" {
			hint = fmt.Sprintf("; did you mean %q?", meant)
		}
		return fmt.Errorf("there is no %s %q%s", kind, o.Name, hint)
	}
	return show(c, encode(resources[o.Name]), nil, c.indent)
}

type resourceSet struct {
	resourceName
	Fields []string `arg:"" sep:"none" name:"field=value" help:"For a segment: conditions=JSON, match=any, description=TEXT. For a plan: features=JSON, tenants=JSON, description=TEXT."`
	writeOptions
}

// Run keeps the fields that are not given. If someone else writes between its reading and its writing, it starts
// again, so that neither edit is lost.
func (o *resourceSet) Run(c *Client, ctx *kong.Context) error {
	fields, err := parseFields(o.Fields)
	if err != nil {
		return err
	}
	const mostTries = 10
	for try := 1; ; try++ {
		err := c.trySetResource(kindOf(ctx), o.Name, maps.Clone(fields), o.writeOptions)
		if statusOf(err) != http.StatusPreconditionFailed || try == mostTries {
			return err
		}
		time.Sleep(rand.N(time.Duration(try) * 20 * time.Millisecond))
	}
}

type resourceDelete struct {
	resourceName
	deleteOptions
}

func (o *resourceDelete) Run(c *Client, ctx *kong.Context) error {
	kind := kindOf(ctx)
	if err := o.confirm(c, kind, o.Name); err != nil {
		return err
	}
	return c.write(http.MethodDelete, pathOf(kind+"s", o.Name), nil, o.writeOptions)
}

// A resource is a segment or a plan, with its fields unread so that they can be shown or sent back as they are.
type resource map[string]json.RawMessage

// readResources reads every resource of a kind, by name.
func (c *Client) readResources(kind string) (map[string]resource, error) {
	page, err := readPages[resource](c, pathOf(kind+"s"), url.Values{}, math.MaxInt32)
	byName := map[string]resource{}
	for _, r := range page.Data {
		var name string
		_ = json.Unmarshal(r["name"], &name)
		byName[name] = r
	}
	return byName, err
}

func (c *Client) trySetResource(kind, name string, fields map[string]any, o writeOptions) error {
	// The revision is read first, since the list may take several pages.
	if _, err := c.Raw(http.MethodGet, pathOf(kind+"s"), url.Values{"limit": {"1"}}, nil); err != nil {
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
	return c.write(http.MethodPut, pathOf(kind+"s", name), encode(fields), o)
}
