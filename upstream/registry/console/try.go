package console

import (
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func tryURL(key string, context json.RawMessage) string {
	return withQuery(&url.URL{Path: "/admin/try"}, "flag", key, "context", string(context))
}

// attributesOf lists what the flags read, ids first.
func attributesOf(doc *flagset.Document, keys []string) []string {
	read := map[string]bool{}
	for _, key := range registry.Requirements(keys, doc) {
		f := doc.Flags[key]
		if f.MinVersion != "" {
			read["appVersion"] = true
		}
		if f.Stage != "" {
			read["audience"] = true
		}
		if f.UserOptIn && len(keys) == 1 {
			read["preferences."+key] = true
		}
		if f.Rollout != nil {
			read[f.Rollout.By] = true
		}
		for _, rule := range f.Rules {
			addAttributes(read, doc, rule.Conditions)
		}
	}
	// A rollout by the usual id names no attribute.
	delete(read, "")
	first := []string{"userId", "tenantId", "plan"}
	for _, name := range first {
		delete(read, name)
	}
	return append(first, slices.Sorted(maps.Keys(read))...)
}

// addAttributes adds what conditions read. One with no attribute names a segment, and reads what that does.
func addAttributes(read map[string]bool, doc *flagset.Document, conditions []flagset.Condition) {
	for _, c := range conditions {
		if c.Attribute != "" {
			read[c.Attribute] = true
			continue
		}
		for _, inner := range doc.Segments[c.Values[0].Text].Conditions {
			read[inner.Attribute] = true
		}
	}
}

type attribute struct{ Name, Value string }

type tryPage struct {
	Flag       string
	Flags      []string
	Attributes []attribute
	// Context is JSON, and Typed is JSON that could not be read.
	Context        json.RawMessage
	Typed, Problem string
	Recent         []json.RawMessage
	// LookedUp is the id that came alone, and SampledAt the time of the context that was found for it.
	LookedUp  string
	SampledAt wire.Time
	// Explained is the one flag's explanation; with none named, Results has every flag's.
	Explained *table.Explanation
	Bar       *bucketBar
	Results   registry.Page[table.Explanation]
}

// triedContext takes a context as JSON, or as inputs named a.ATTRIBUTE, or both. The JSON wins.
func (v *visit) triedContext() map[string]json.RawMessage {
	var context map[string]json.RawMessage
	_ = json.Unmarshal([]byte(v.query("context")), &context)
	if context == nil {
		context = map[string]json.RawMessage{}
	}
	for name := range v.r.URL.Query() {
		attribute, isInput := strings.CutPrefix(name, "a.")
		if isInput && v.query(name) != "" && context[attribute] == nil {
			context[attribute] = parseValue(v.query(name))
		}
	}
	return context
}

func (v *visit) try() error {
	page := &tryPage{Flag: v.query("flag"), Flags: v.state.Keys()}
	if typed := v.query("context"); typed != "" {
		if err := new(table.Context).AddJSON([]byte(typed)); err != nil {
			page.Typed = typed
			page.Problem = err.Error()
		}
	}
	context := v.triedContext()
	page.Context = wire.Encode(context)
	keys := page.Flags
	if _, unknown := v.state.Flag(page.Flag); unknown == nil {
		keys = []string{page.Flag}
	} else if page.Flag != "" {
		page.Problem = unknown.Error()
	}
	page.Attributes = inputsFor(context, attributesOf(v.state.Document, keys))
	if v.actor.May(registry.Write) {
		recent, _ := v.service.RecentContexts(v.r.Context(), 6)
		for _, text := range recent {
			page.Recent = append(page.Recent, json.RawMessage(text))
		}
	}
	v.lookUp(page, context)
	if page.Problem == "" && v.r.URL.RawQuery != "" && len(keys) > 0 {
		if err := v.explain(page, keys); err != nil {
			page.Problem = v.service.AsRefusal(err).Message
		}
	}
	return v.render("try", "Try a context", page)
}

// lookUp takes an id that comes alone for that user's latest sampled context, if the actor may see those.
func (v *visit) lookUp(page *tryPage, context map[string]json.RawMessage) {
	hasID := context["userId"] != nil || context["targetingKey"] != nil
	if !hasID || len(context) > 1 || v.query("alone") != "" || !v.actor.May(registry.Write) {
		return
	}
	sampled, at, err := v.service.LatestContext(v.r.Context(), who(page.Context))
	if err != nil {
		return
	}
	page.LookedUp = who(page.Context)
	if sampled != "" {
		page.Context = json.RawMessage(sampled)
		page.SampledAt = at
	}
}

// inputsFor offers the first of what flags read, and all that the context already has.
func inputsFor(context map[string]json.RawMessage, read []string) (inputs []attribute) {
	read = read[:min(len(read), 12)]
	if context["userId"] == nil && context["targetingKey"] != nil {
		read[0] = "targetingKey"
	}
	for _, name := range slices.Concat(read, slices.Sorted(maps.Keys(context))) {
		if !slices.ContainsFunc(inputs, func(a attribute) bool { return a.Name == name }) {
			inputs = append(inputs, attribute{Name: name, Value: formatValue(context[name])})
		}
	}
	return inputs
}

func (v *visit) explain(page *tryPage, keys []string) error {
	shown := registry.Paged(keys, v.paging())
	if len(shown.Data) == 0 {
		return nil
	}
	explanations, err := v.state.Explain(page.Context, v.service.Now(), shown.Data...)
	if err != nil {
		return err
	}
	page.Results = registry.Page[table.Explanation]{Data: explanations, Total: shown.Total, Paging: shown.Paging}
	if page.Flag != "" {
		page.Explained = &explanations[0]
		page.Bar = bucketBarOf(page.Explained, v.state.Document.Flags[page.Flag], v.service.Now())
	}
	return nil
}

// A bucketBar shows where a context falls among all buckets.
type bucketBar struct {
	Label    string
	At       float64
	Segments []barSegment
}

type barSegment struct {
	Name        string
	From, Width float64
	Colour      int
}

// bucketBarOf is nil unless a bucket decided.
func bucketBarOf(x *table.Explanation, f *flagset.Flag, now time.Time) *bucketBar {
	byRollout := x.Result.Source == table.Rollout || x.Result.Source == table.NotInRollout
	if x.Bucket == nil || !byRollout {
		return nil
	}
	var total int64
	for _, variant := range f.Variants {
		total += variant.Weight
	}
	if total == 0 || !x.Result.Enabled {
		share := float64(registry.Share(f, now)) / 1000
		return &bucketBar{
			Label: "Rollout",
			At:    float64(*x.Bucket) / 1000,
			Segments: []barSegment{
				{Name: "on", Width: share},
				{Name: "off", From: share, Width: 100 - share, Colour: offColour},
			},
		}
	}
	bar := &bucketBar{Label: "Split", At: float64(*x.SplitBucket) / 1000}
	from := 0.0
	for i, variant := range f.Variants {
		width := 100 * float64(variant.Weight) / float64(total)
		segment := barSegment{Name: variant.Name, From: from, Width: width, Colour: i % colours}
		bar.Segments = append(bar.Segments, segment)
		from += width
	}
	return bar
}
