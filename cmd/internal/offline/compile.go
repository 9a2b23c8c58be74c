package offline

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"os"
	"regexp"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Compile reads and compiles a flag file: ours, or failing that Unleash's.
func Compile(name string) (*table.Table, error) {
	doc, parseErr := flagset.ReadFile(name)
	if parseErr == nil {
		return table.Compile(doc, nil)
	}
	compiled, err := compileUnleash(name)
	if errors.Is(err, errNotUnleashFile) {
		return nil, parseErr
	}
	return compiled, err
}

var errNotUnleashFile = errors.New("the file does not look like Unleash's")

func compileUnleash(name string) (*table.Table, error) {
	// A pipe has been read already.
	info, err := os.Stat(name)
	if err != nil || !info.Mode().IsRegular() || info.Size() > flagset.MaxBytes {
		return nil, errNotUnleashFile
	}
	data, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	compiled, err := unleashapi.ReadFile(data)
	switch {
	case err == nil && len(compiled.Keys()) > 0:
		return compiled, nil
	case !bytes.Contains(data, []byte(`"strategies"`)) && !emptyFeatureList.Match(data):
		return nil, errNotUnleashFile
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return compiled, nil
}

var emptyFeatureList = regexp.MustCompile(`"features"\s*:\s*\[\s*\]`)

// CompareUnleash lists what differs between the documents of two of Unleash's tables, field by field.
func CompareUnleash(before, after *table.Table) ([]api.Account, error) {
	type sides struct{ Before, After json.RawMessage }
	old, now := unleashResources(before), unleashResources(after)
	all := maps.Clone(old)
	maps.Copy(all, now)
	report := []api.Account{}
	inOrder := func(a, b resource) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.name, b.name)) }
	for _, r := range slices.SortedFunc(maps.Keys(all), inOrder) {
		var d api.Delta
		text, err := json.Marshal(sides{Before: old[r], After: now[r]})
		if err == nil {
			err = json.Unmarshal(text, &d)
		}
		if err != nil {
			return nil, err
		}
		if fields := d.Fields(); len(fields) > 0 {
			report = append(report, api.Account{Kind: r.kind, Name: r.name, Effect: d.Effect(), Fields: fields})
		}
	}
	return report, nil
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
