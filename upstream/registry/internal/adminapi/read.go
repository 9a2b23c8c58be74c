package adminapi

import (
	"cmp"
	_ "embed"
	"encoding/json"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func (c *call) flag() (*environment.Flag, error) { return c.state.Flag(c.r.PathValue("key")) }

func (c *call) search() string {
	query := c.r.URL.Query()
	return cmp.Or(query.Get("q"), query.Get("text"))
}

func listFlags(c *call) error {
	paging, err := c.paging()
	if err != nil {
		return err
	}
	stale, err := c.boolean("stale")
	if err != nil {
		return err
	}
	killed, err := c.boolean("killed")
	if err != nil {
		return err
	}
	query := c.r.URL.Query()
	filter := environment.Filter{
		Text:     c.search(),
		Category: query.Get("category"),
		Owner:    query.Get("owner"),
		Stale:    stale,
		Killed:   killed,
	}
	page, err := c.env.Flags(c.r.Context(), c.state, filter, paging)
	listed := wire.Page[listedFlag]{Data: []listedFlag{}, Total: page.Total, Paging: page.Paging}
	for _, summary := range page.Data {
		listed.Data = append(listed.Data, listedFlagOf(summary))
	}
	return c.reply(listed, err)
}

type listedFlag struct {
	environment.Summary
	Type        string         `json:"type"`
	GlobalValue json.Marshaler `json:"globalValue"`
}

// listedFlagOf shows a boolean flag that has a rollout by the percentage in force, as an earlier system's list did.
func listedFlagOf(s environment.Summary) listedFlag {
	if s.Percentage == nil || len(s.Variants) > 0 {
		return listedFlag{Summary: s, Type: s.Type, GlobalValue: s.GlobalValue}
	}
	return listedFlag{Summary: s, Type: "percentage", GlobalValue: s.Serving.Share}
}

func showFlag(c *call) error {
	f, err := c.flag()
	if err != nil {
		return err
	}
	shown := struct {
		*environment.Flag
		Warnings []string `json:"warnings,omitempty"`
	}{Flag: f}
	// The flag can be read while the database cannot.
	if !c.env.Stale() {
		if warning, _ := c.env.Analytics.RollbackWarning(c.r.Context(), f.Key); warning != "" {
			shown.Warnings = []string{warning}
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
	paging, err := c.paging()
	if err != nil {
		return err
	}
	level := flagset.Level(c.r.URL.Query().Get("level"))
	c.tag(f.Version)
	return c.ok(f.ListOverrides(level, c.search(), paging, c.Now()))
}

func showUsage(c *call) error {
	f, err := c.flag()
	if err != nil {
		return err
	}
	span, err := wire.ParseSpan(cmp.Or(c.r.URL.Query().Get("range"), "7d"))
	if err != nil {
		return badRequest("range must be like 1h or 7d")
	}
	return c.reply(c.env.Analytics.Usage(c.r.Context(), f.Key, span))
}

func listSegments(c *call) error {
	type named struct {
		Name string `json:"name"`
		*flagset.Segment
	}
	return listParts(c, c.state.Document.Segments, func(name string, s *flagset.Segment) named {
		return named{Name: name, Segment: s}
	})
}

func listPlans(c *call) error {
	type named struct {
		Name string `json:"name"`
		*flagset.Plan
	}
	return listParts(c, c.state.Document.Plans, func(name string, p *flagset.Plan) named {
		return named{Name: name, Plan: p}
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
	type feature struct {
		Key     string          `json:"key"`
		Enabled bool            `json:"enabled"`
		Value   json.RawMessage `json:"value"`
		Variant string          `json:"variant,omitzero"`
		Source  table.Source    `json:"source"`
		Why     string          `json:"why"`
	}
	context := map[string]string{"tenantId": c.r.PathValue("id")}
	if plan := c.r.URL.Query().Get("plan"); plan != "" {
		context["plan"] = plan
	}
	explanations, err := c.state.Explain(wire.Encode(context), c.Now())
	features := make([]feature, len(explanations))
	for i, x := range explanations {
		features[i] = feature{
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
	type node struct {
		Key        string `json:"key"`
		KillSwitch bool   `json:"killSwitch"`
	}
	type link struct {
		From  string         `json:"from"`
		To    string         `json:"to"`
		Value flagset.Choice `json:"value"`
	}
	graph := struct {
		Nodes []node `json:"nodes"`
		Edges []link `json:"edges"`
	}{Nodes: []node{}, Edges: []link{}}
	for _, key := range c.state.Keys() {
		f := c.state.Document.Flags[key]
		graph.Nodes = append(graph.Nodes, node{Key: key, KillSwitch: f.KillSwitch})
		for _, r := range f.Requires {
			graph.Edges = append(graph.Edges, link{From: key, To: r.Flag, Value: r.Value})
		}
	}
	return c.ok(graph)
}

func listEdges(c *call) error {
	edges, err := c.env.Analytics.Edges(c.r.Context(), c.state)
	return list(c, edges, err)
}

func exportDocument(c *call) error {
	c.tag(c.state.Document.Revision)
	return c.send("application/json", c.state.Snapshot.JSON())
}

//go:embed openapi.yaml
var openAPI []byte

func serveOpenAPI(c *call) error { return c.send("application/yaml", openAPI) }
