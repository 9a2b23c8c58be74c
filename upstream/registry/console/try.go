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
)

func tryURL(key string, context json.RawMessage) string {
	return withQuery(&url.URL{Path: "/admin/try"}, "flag", key, "context", string(context))
}

// attributesOf lists what the flags read, ids first.
func attributesOf(doc *flagset.Document, keys []string) []string {
	read := map[string]bool{}
	for _, key := range registry.Requirements(keys, doc) {
		f := doc.Flags[key]
		read[when(f.MinVersion != "", "appVersion")], read[when(f.Stage != "", "audience")] = true, true
		if read[when(f.UserOptIn && len(keys) == 1, "preferences."+key)] = true; f.Rollout != nil {
			read[f.Rollout.By] = true
		}
		for _, rule := range f.Rules {
			for _, c := range rule.Conditions {
				if read[c.Attribute] = true; c.Attribute == "" {
					for _, inner := range doc.Segments[c.Values[0].Text].Conditions {
						read[inner.Attribute] = true
					}
				}
			}
		}
	}
	first := []string{"userId", "tenantId", "plan"}
	return append(first, slices.DeleteFunc(slices.Sorted(maps.Keys(read)), func(name string) bool { return name == "" || slices.Contains(first, name) })...)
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
	// Explained is the one flag's explanation; with none named, Results has every flag's.
	Explained *table.Explanation
	Bar       *bucketBar
	Results   registry.Page[table.Explanation]
}

// try takes a context as JSON, or as inputs named a.ATTRIBUTE, or both.
func (v *visit) try() error {
	page := &tryPage{Flag: v.query("flag"), Flags: v.state.Keys()}
	context := map[string]json.RawMessage{}
	if typed := v.query("context"); typed != "" {
		if err := new(table.Context).AddJSON([]byte(typed)); err != nil {
			page.Typed, page.Problem = typed, err.Error()
		}
		_ = json.Unmarshal([]byte(typed), &context)
		context = maps.Collect(maps.All(context))
	}
	for name := range v.r.URL.Query() {
		if attribute, typed := strings.CutPrefix(name, "a."); typed && v.query(name) != "" && context[attribute] == nil {
			context[attribute] = parseValue(v.query(name))
		}
	}
	page.Context = encode(context)
	keys := page.Flags
	if _, unknown := v.state.Flag(page.Flag); unknown == nil {
		keys = []string{page.Flag}
	} else if page.Flag != "" {
		page.Problem = unknown.Error()
	}
	page.Attributes = inputsFor(context, attributesOf(v.state.Document, keys))
	recent, _ := v.service.RecentContexts(v.r.Context(), 6)
	for _, text := range recent {
		page.Recent = append(page.Recent, json.RawMessage(text))
	}
	if page.Problem == "" && v.r.URL.RawQuery != "" && len(keys) > 0 {
		if err := v.explain(page, keys); err != nil {
			page.Problem = v.service.AsRefusal(err).Message
		}
	}
	return v.render("try", "Try a context", page)
}

// inputsFor offers the first of what flags read, and all that the context already has.
func inputsFor(context map[string]json.RawMessage, read []string) (inputs []attribute) {
	read = read[:min(len(read), 12)]
	if context["userId"] == nil && context["targetingKey"] != nil {
		read[0] = "targetingKey"
	}
	for _, name := range slices.Concat(read, slices.Sorted(maps.Keys(context))) {
		if !slices.ContainsFunc(inputs, func(a attribute) bool { return a.Name == name }) {
			inputs = append(inputs, attribute{name, formatValue(context[name])})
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
	if page.Results = (registry.Page[table.Explanation]{Data: explanations, Total: shown.Total, Paging: shown.Paging}); page.Flag != "" {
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
	if x.Bucket == nil || x.Result.Source != table.Rollout && x.Result.Source != table.NotInRollout {
		return nil
	}
	var total int64
	for _, variant := range f.Variants {
		total += variant.Weight
	}
	if total == 0 || !x.Result.Enabled {
		share := float64(registry.Share(f, now)) / 1000
		return &bucketBar{"Rollout", float64(*x.Bucket) / 1000, []barSegment{{"on", 0, share, 0}, {"off", share, 100 - share, offColour}}}
	}
	bar, from := &bucketBar{Label: "Split", At: float64(*x.SplitBucket) / 1000}, 0.0
	for i, variant := range f.Variants {
		width := 100 * float64(variant.Weight) / float64(total)
		bar.Segments, from = append(bar.Segments, barSegment{variant.Name, from, width, i % colours}), from+width
	}
	return bar
}
