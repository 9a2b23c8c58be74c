package unleashapi

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"sync"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// clientResponses are one scope's answers on the client API. Each is made, and compressed, once.
type clientResponses struct {
	scope    *Scope
	doc      *unleash.Document
	features []*unleash.Feature
	whole    *engine.Snapshot

	mu       sync.Mutex
	byPrefix map[string]*engine.Snapshot
}

func newClientResponses(scope *Scope, doc *unleash.Document, features []*unleash.Feature) *clientResponses {
	c := &clientResponses{scope: scope, doc: doc, features: features, byPrefix: map[string]*engine.Snapshot{}}
	c.whole = engine.SnapshotOf(func() []byte { return c.render("") })
	return c
}

func (c *clientResponses) startingWith(prefix string) *engine.Snapshot {
	if prefix == "" {
		return c.whole
	}
	const maxPrefixes = 32
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.byPrefix[prefix] == nil {
		if len(c.byPrefix) == maxPrefixes {
			clear(c.byPrefix)
		}
		prefix := strings.Clone(prefix)
		c.byPrefix[prefix] = engine.SnapshotOf(func() []byte { return c.render(prefix) })
	}
	return c.byPrefix[prefix]
}

// find is nil for a flag outside the scope.
func (c *clientResponses) find(name string) *engine.Snapshot {
	f := c.doc.Find(name)
	if f == nil || !c.scope.has(f.Project) {
		return nil
	}
	return engine.SnapshotOf(func() []byte { return f.Raw })
}

func (c *clientResponses) render(prefix string) []byte {
	type query struct {
		Projects    []string `json:"projects"`
		NamePrefix  string   `json:"namePrefix,omitzero"`
		Environment string   `json:"environment"`
		Inline      bool     `json:"inlineSegmentConstraints"`
	}
	answer := struct {
		Version  int               `json:"version"`
		Features []json.RawMessage `json:"features"`
		Segments []json.RawMessage `json:"segments"`
		Query    query             `json:"query"`
		Meta     map[string]int64  `json:"meta"`
	}{
		Version:  2,
		Features: []json.RawMessage{},
		Segments: []json.RawMessage{},
		Query:    query{Projects: c.scope.Projects, NamePrefix: prefix, Environment: c.scope.Environment},
		Meta:     map[string]int64{"revisionId": c.doc.Revision},
	}
	used := map[int64]bool{}
	for _, f := range c.features {
		if !strings.HasPrefix(f.Name, prefix) {
			continue
		}
		answer.Features = append(answer.Features, f.Raw)
		for _, strategy := range f.Strategies {
			for _, id := range strategy.Segments {
				used[id] = true
			}
		}
	}
	if c.doc.ForNode {
		// Proxy sends no segments, and its SDKs' answers would change if they came.
		text, _ := json.Marshal(answer.Features)
		return fmt.Appendf(nil, `{"version":2,"features":%s}`, text)
	}
	for _, id := range slices.Sorted(maps.Keys(used)) {
		if segment := c.doc.Segments[id]; segment != nil {
			answer.Segments = append(answer.Segments, segment.Raw)
		}
	}
	// All of it has been read as JSON.
	text, _ := json.Marshal(answer)
	return text
}
