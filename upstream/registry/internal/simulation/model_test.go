package simulation

import (
	"encoding/json"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A model is what one environment's users have been told. It shares no rule with the registry.
type model struct {
	// text and served are the document that was last acknowledged.
	text      string
	served    *table.Table
	protected bool
	stops     map[stopOfFlag]stop
	// last has each flag as it last was, deleted ones too.
	last     map[string]*flagset.Flag
	requests []request
	// file is the parts of the one that was last imported.
	file map[string]string
}

func newModel(text string, served *table.Table) *model {
	return &model{text: text, served: served, stops: map[stopOfFlag]stop{}, last: map[string]*flagset.Flag{}}
}

func (m *model) document() *flagset.Document { return m.served.Document() }

func (m *model) flag(key string) *flagset.Flag { return m.document().Flags[key] }

// An acceptedWrite is a change, with what the registry said of it and then served.
type acceptedWrite struct {
	change.Change
	// answer is nil for an automatic rollback, and preview if none was asked for.
	answer  *api.Effect
	preview *api.Preview
	served  *table.Table
	now     time.Time
	// sent and number are the steps at which it began and ended.
	sent, number int
}

func (w *acceptedWrite) flag(key string) *flagset.Flag { return w.served.Document().Flags[key] }

func (w *acceptedWrite) names(kind, name string) bool {
	return change.KindOf(w.Action) == kind && w.Name == name
}

// accept checks a write against the model, and then takes it in.
func (m *model) accept(w *acceptedWrite, text string) {
	m.checkStops(w)
	if w.preview != nil {
		shown, made := wire.Encode(w.preview.Deltas), wire.Encode(w.answer.Deltas)
		require(string(shown) == string(made), "rule 2: a write differs from its preview", "shown %s\nmade %s", shown, made)
	}
	if w.Action == change.Import {
		m.checkImport(w)
	} else {
		m.checkOnlyNamedPartsChange(w)
	}
	m.updateStops(w)
	m.text, m.served = text, w.served
	maps.Copy(m.last, m.document().Flags)
}

// partsOf gives the text of each flag, segment and plan, by "KIND NAME".
func partsOf(doc *flagset.Document) map[string]string {
	parts := map[string]string{}
	for key, f := range doc.Flags {
		sorted := slices.SortedFunc(f.Overrides.Values(), flagset.CompareOverrides)
		parts["flag "+key] = string(wire.Encode(change.WithOverrides(f, sorted)))
	}
	for name, segment := range doc.Segments {
		parts["segment "+name] = string(wire.Encode(segment))
	}
	for name, plan := range doc.Plans {
		parts["plan "+name] = string(wire.Encode(plan))
	}
	return parts
}

// partOf is the whole document for an import, which has no kind.
func partOf(doc *flagset.Document, kind, name string) string {
	if kind == "" {
		return string(wire.Encode(partsOf(doc)))
	}
	return partsOf(doc)[kind+" "+name]
}

// differing lists the keys at which two maps differ.
func differing[T ~string | ~[]byte](a, b map[string]T) (keys []string) {
	for _, key := range slices.Concat(slices.Collect(maps.Keys(a)), slices.Collect(maps.Keys(b))) {
		if string(a[key]) != string(b[key]) {
			keys = append(keys, key)
		}
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}

// as reads a value as a client of the API would.
func as[T any](value any) (read T) {
	must(json.Unmarshal(wire.Encode(value), &read))
	return read
}
