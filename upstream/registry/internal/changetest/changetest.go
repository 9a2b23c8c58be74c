// Package changetest is what tests of the rules share: a registry in memory, and random changes to it.
package changetest

import (
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Now is when tests take place.
var Now = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

// World is a registry's document and history, with no database.
type World struct {
	Document *flagset.Document
	Versions map[string]int64
	// Now is when changes are made.
	Now time.Time
	history
	uses    *change.Uses
	changes map[*change.Proposal]change.Change
}

// A history has each flag's entries, the newest first.
type history struct {
	past    map[string][]change.Past
	imports map[string]wire.JSON
}

func (h history) Of(key string) iter.Seq[change.Past]    { return slices.Values(h.past[key]) }
func (h history) PlansLeft(string, change.Past) []string { return nil }
func (h history) LastImport(source string) wire.JSON     { return h.imports[source] }

func (h history) EditsOf(key string) iter.Seq[change.Past] {
	return slices.Values(slices.DeleteFunc(slices.Clone(h.past[key]), func(p change.Past) bool {
		return p.Action == change.SetOverride || p.Action == change.RemoveOverride
	}))
}

func (h history) WasRolledBackOrDeleted(key string) bool {
	return slices.ContainsFunc(h.past[key], func(p change.Past) bool {
		return p.Action == change.Rollback || p.After == ""
	})
}

// NewWorld starts with a document in JSON or YAML.
func NewWorld(tb testing.TB, document string) *World {
	tb.Helper()
	w := &World{
		Document: change.EmptyDocument(),
		Versions: map[string]int64{},
		Now:      Now,
		history:  history{past: map[string][]change.Past{}, imports: map[string]wire.JSON{}},
		changes:  map[*change.Proposal]change.Change{},
	}
	w.Commit(w.MustPropose(tb, change.Change{Action: change.Import, Body: []byte(document)}))
	return w
}

// VersionOf is 0 for a flag that does not exist.
func (w *World) VersionOf(key string) int64 {
	if w.Document.Flags[key] == nil {
		return 0
	}
	return w.Versions[key]
}

// Setting has a tenant-admin for the tenant acme alone.
func (w *World) Setting() change.Setting {
	return change.Setting{
		Document:  w.Document,
		Uses:      w.uses,
		Now:       w.Now,
		VersionOf: w.VersionOf,
		History:   w.history,
		WithAdmins: func(tenants []string) []string {
			return slices.DeleteFunc(tenants, func(tenant string) bool { return tenant != "acme" })
		},
	}
}

// Propose changes nothing.
func (w *World) Propose(c change.Change) (*change.Proposal, error) {
	p, err := change.Propose(c, w.Setting())
	w.changes[p] = c
	return p, err
}

// MustPropose fails the test on a change that is not valid.
func (w *World) MustPropose(tb testing.TB, c change.Change) *change.Proposal {
	tb.Helper()
	p, err := w.Propose(c)
	if err != nil {
		tb.Fatalf("%s %s %s: %v", c.Action, c.Name, c.Body, err)
	}
	return p
}

// Commit makes a change, whatever it needs.
func (w *World) Commit(p *change.Proposal) {
	w.Document = p.After
	w.uses = p.Uses
	c := w.changes[p]
	if p.File != nil {
		w.imports[c.Source] = wire.JSONOf(p.File)
	}
	for _, d := range p.Deltas {
		if d.Kind == api.KindFlag {
			w.Versions[d.Name]++
			entry := change.Past{At: w.Now, Action: c.Action, Before: d.Before, After: d.After}
			entry.Version = w.Versions[d.Name]
			w.past[d.Name] = slices.Insert(w.past[d.Name], 0, entry)
		}
	}
}

// Parse reads "ACTION NAME BODY".
func Parse(text string) change.Change {
	action, rest, _ := strings.Cut(text, " ")
	if change.Action(action) == change.Import {
		return change.Change{Action: change.Import, Body: []byte(rest)}
	}
	name, body, _ := strings.Cut(rest, " ")
	return change.Change{Action: change.Action(action), Name: name, Body: []byte(body)}
}

// ListOf joins, with commas, the items that a format gives for the numbers below a count.
func ListOf(count int, format string) string {
	items := make([]string, count)
	for n := range items {
		items[n] = fmt.Sprintf(format, n)
	}
	return strings.Join(items, ",")
}

// Answers gives each flag's results for the same 72 contexts, as text to compare.
func Answers(tb testing.TB, doc *flagset.Document) map[string]string {
	tb.Helper()
	compiled, err := table.Compile(doc, nil)
	if err != nil {
		tb.Fatal(err)
	}
	texts := make([][]byte, len(compiled.Keys()))
	var evaluator table.Evaluator
	var context table.Context
	for n := range 72 {
		context.Reset()
		context.AddText("userId", fmt.Sprint("u", n%8))
		context.AddText("tenantId", tenants[n%3])
		context.AddText("plan", plans[n/24])
		evaluator.Bind(compiled, &context, Now)
		for number := range texts {
			result := &compiled.Results()[evaluator.Evaluate(int32(number))]
			texts[number] = append(strconv.AppendBool(texts[number], result.Enabled), result.Value...)
		}
	}
	answers := map[string]string{}
	for number, key := range compiled.Keys() {
		answers[key] = string(texts[number])
	}
	return answers
}
