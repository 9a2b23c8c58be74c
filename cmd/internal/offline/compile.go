// Package offline is the work of the commands that need no server: validate, eval and diff.
// It also reads the JSON Lines of contexts that they and the load tester take.
package offline

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"regexp"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Check reads a flag file, with its warnings.
func Check(name string, now time.Time) (*flagset.Document, flagset.Problems, error) {
	data, err := flagset.ReadBytes(name)
	if err != nil {
		return nil, nil, err
	}
	return flagset.Check(name, data, now)
}

// Compile reads and compiles a flag file: ours, or failing that Unleash's.
func Compile(name string) (*table.Table, error) {
	data, err := flagset.ReadBytes(name)
	if err != nil {
		return nil, err
	}
	doc, parseErr := flagset.Parse(name, data)
	if parseErr == nil {
		return table.Compile(doc, nil)
	}
	compiled, err := unleashapi.ReadFile(data)
	switch {
	case err == nil && len(compiled.Keys()) > 0:
	case !bytes.Contains(data, []byte(`"strategies"`)) && !emptyFeatureList.Match(data):
		// The file does not look like Unleash's either.
		return nil, parseErr
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return compiled, nil
}

var emptyFeatureList = regexp.MustCompile(`"features"\s*:\s*\[\s*\]`)

// CompareUnleash lists what differs between the documents of two of Unleash's tables, field by field.
func CompareUnleash(before, after *table.Table) []api.Account {
	old, now := unleashResources(before), unleashResources(after)
	all := maps.Clone(old)
	maps.Copy(all, now)
	report := []api.Account{}
	inOrder := func(a, b resource) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.name, b.name)) }
	for _, r := range slices.SortedFunc(maps.Keys(all), inOrder) {
		var d api.Delta
		// These only keep the text, so they cannot fail.
		_ = d.Before.UnmarshalJSON(old[r])
		_ = d.After.UnmarshalJSON(now[r])
		if fields := d.Fields(); len(fields) > 0 {
			report = append(report, api.Account{Kind: r.kind, Name: r.name, Effect: d.Effect(), Fields: fields})
		}
	}
	return report
}

type resource struct{ kind, name string }

// unleashResources gives the JSON of each flag and segment.
func unleashResources(t *table.Table) map[resource]json.RawMessage {
	all := map[resource]json.RawMessage{}
	for _, f := range t.Unleash().Features {
		all[resource{kind: api.KindFlag, name: f.Name}] = f.Raw
	}
	for id, segment := range t.Unleash().Segments {
		all[resource{kind: api.KindSegment, name: fmt.Sprint(id)}] = segment.Raw
	}
	return all
}
