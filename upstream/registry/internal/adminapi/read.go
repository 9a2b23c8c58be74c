package adminapi

import (
	_ "embed"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func (c *call) flag() (*environment.Flag, error) { return c.state.Flag(c.path["key"]) }

// search takes the text to look for under either of its names.
func (c *call) search() (string, error) {
	q, text := c.query.Text("q"), c.query.Text("text")
	if q != "" && text != "" {
		return "", params.Refuse("text", `is another name for "q", so give only one of them`, c.route.Params)
	}
	return q + text, nil
}

// optional is nil for a parameter that is absent.
func (c *call) optional(name string) *bool {
	if value, isGiven := c.query[name].(bool); isGiven {
		return &value
	}
	return nil
}

func listFlags(c *call) error {
	text, err := c.search()
	if err != nil {
		return err
	}
	filter := environment.Filter{
		Text:     text,
		Category: c.query.Text("category"),
		Owner:    c.query.Text("owner"),
		Stale:    c.optional("stale"),
		Killed:   c.optional("killed"),
	}
	page, err := c.env.Flags(c.r.Context(), c.state, filter, c.paging())
	listed := api.Page[api.ListedFlag]{Data: []api.ListedFlag{}, Total: page.Total, Paging: page.Paging}
	for _, summary := range page.Data {
		listed.Data = append(listed.Data, listedFlagOf(summary))
	}
	return c.reply(listed, err)
}

// listedFlagOf shows a boolean flag that has a rollout by the percentage in force, as an earlier system's list did.
func listedFlagOf(s environment.Summary) api.ListedFlag {
	listed := api.ListedFlag{StoredFlag: s.StoredFlag, FlagStatus: s.FlagStatus, Type: s.Type}
	listed.GlobalValue = wire.Encode(s.GlobalValue)
	if s.Percentage != nil && len(s.Variants) == 0 {
		listed.Type = "percentage"
		listed.GlobalValue = wire.Encode(s.Serving.Share)
	}
	return listed
}

func showFlag(c *call) error {
	f, err := c.flag()
	if err != nil {
		return err
	}
	shown := api.ShownFlag{StoredFlag: f.StoredFlag}
	// The flag can be read while the database cannot.
	if !c.env.Stale() {
		if warning, _ := c.env.Analytics.RollbackWarning(c.r.Context(), f.Key); warning != "" {
			shown.Warnings = []string{warning}
		}
	}
	for _, u := range c.state.Unreadable() {
		if u.Kind == api.KindFlag && u.Name == f.Key {
			shown.Warnings = append(shown.Warnings, "this is served in place of "+u.String()+", which cannot be read")
		}
	}
	c.tag(f.Version)
	return c.ok(shown)
}

func listOverrides(c *call) error {
	f, err := c.flag()
	if err != nil {
		return err
	}
	text, err := c.search()
	if err != nil {
		return err
	}
	level := flagset.Level(c.query.Text("level"))
	c.tag(f.Version)
	return c.ok(f.ListOverrides(level, text, c.paging(), c.Now()))
}

func listSegments(c *call) error {
	return listParts(c, c.state.Document.Segments, func(name string, s *flagset.Segment) api.NamedSegment {
		return api.NamedSegment{Name: name, Segment: *s}
	})
}

func listPlans(c *call) error {
	return listParts(c, c.state.Document.Plans, func(name string, p *flagset.Plan) api.NamedPlan {
		return api.NamedPlan{Name: name, Plan: *p}
	})
}

func listParts[Part, Named any](c *call, parts map[string]*Part, withName func(string, *Part) Named) error {
	var all []Named
	for _, name := range slices.Sorted(maps.Keys(parts)) {
		all = append(all, withName(name, parts[name]))
	}
	c.tag(c.state.Document.Revision)
	return list(c, all, nil)
}

func listTenantFeatures(c *call) error {
	context := map[string]string{"tenantId": c.path["id"]}
	if plan := c.query.Text("plan"); plan != "" {
		context["plan"] = plan
	}
	explanations, err := c.state.Explain(wire.Encode(context), c.Now())
	features := make([]api.TenantFeature, len(explanations))
	for i, x := range explanations {
		features[i] = api.TenantFeature{
			Key:     x.Key,
			Enabled: x.Result.Enabled,
			Value:   x.Result.Value,
			Variant: x.Result.Variant,
			Source:  x.Result.Source,
			Why:     x.Steps[len(x.Steps)-1].Detail,
		}
	}
	return list(c, features, err)
}

func showGraph(c *call) error {
	graph := api.Graph{Nodes: []api.Node{}, Edges: []api.Link{}}
	for _, key := range c.state.Keys() {
		f := c.state.Document.Flags[key]
		graph.Nodes = append(graph.Nodes, api.Node{Key: key, KillSwitch: f.KillSwitch})
		for _, r := range f.Requires {
			graph.Edges = append(graph.Edges, api.Link{From: key, To: r.Flag, Value: r.Value})
		}
	}
	return c.ok(graph)
}

func exportDocument(c *call) error {
	if err := c.state.CheckWhole(); err != nil {
		return err
	}
	c.tag(c.state.Document.Revision)
	return c.send("application/json", c.state.Snapshot.JSON())
}

//go:embed openapi.yaml
var openAPI []byte

func serveOpenAPI(c *call) error { return c.send("application/yaml", openAPI) }
