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
	"github.com/flagedge/flagedge/upstream/registry"
)

// Compile reads and compiles a flag file: ours, or failing that Unleash's.
func Compile(name string) (*table.Table, error) {
	doc, notOurs := flagset.ReadFile(name)
	if notOurs == nil {
		return table.Compile(doc, nil)
	}
	compiled, err := compileUnleash(name)
	if errors.Is(err, errNotUnleashs) {
		return nil, notOurs
	}
	return compiled, err
}

var errNotUnleashs = errors.New("the file does not look like Unleash's")

func isUnleashs(name string) bool {
	_, err := compileUnleash(name)
	return err == nil
}

func compileUnleash(name string) (*table.Table, error) {
	// A pipe has been read already.
	info, err := os.Stat(name)
	if err != nil || !info.Mode().IsRegular() || info.Size() > flagset.MaxBytes {
		return nil, errNotUnleashs
	}
	data, err := os.ReadFile(name)
	if err != nil {
		return nil, err
	}
	compiled, err := unleashapi.ReadFile(data)
	switch {
	case err == nil && len(compiled.Keys()) > 0:
		return compiled, nil
	case !bytes.Contains(data, []byte(`"strategies"`)) && !unleashsList.Match(data):
		return nil, errNotUnleashs
	case err != nil:
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return compiled, nil
}

var unleashsList = regexp.MustCompile(`"features"\s*:\s*\[\s*\]`)

// CompareUnleash lists what differs between the documents of two of Unleash's tables, field by field.
func CompareUnleash(before, after *table.Table) ([]registry.Account, error) {
	type sides struct{ Before, After json.RawMessage }
	type part struct{ kind, name string }
	parts := map[part]sides{}
	note := func(p part, raw json.RawMessage, t *table.Table) {
		both := parts[p]
		if t == before {
			both.Before = raw
		} else {
			both.After = raw
		}
		parts[p] = both
	}
	for _, t := range []*table.Table{before, after} {
		for _, f := range t.Unleash().Features {
			note(part{kind: registry.KindFlag, name: f.Name}, f.Raw, t)
		}
		for id, segment := range t.Unleash().Segments {
			note(part{kind: registry.KindSegment, name: fmt.Sprint(id)}, segment.Raw, t)
		}
	}
	report := []registry.Account{}
	inOrder := func(a, b part) int { return cmp.Or(cmp.Compare(a.kind, b.kind), cmp.Compare(a.name, b.name)) }
	for _, p := range slices.SortedFunc(maps.Keys(parts), inOrder) {
		var d registry.Delta
		text, err := json.Marshal(parts[p])
		if err == nil {
			err = json.Unmarshal(text, &d)
		}
		if err != nil {
			return nil, err
		}
		if fields := d.Fields(); len(fields) > 0 {
			report = append(report, registry.Account{Kind: p.kind, Name: p.name, Effect: d.Effect(), Fields: fields})
		}
	}
	return report, nil
}
