package console

import (
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/charts"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func tryURL(key string, context json.RawMessage) string {
	return withQuery(&url.URL{Path: "/admin/try"}, "flag", key, "context", string(context))
}

// sampleURL explains a sampled context. It has the id alone, since an address gets pasted and logged.
func sampleURL(key string, context json.RawMessage) string {
	var attributes map[string]json.RawMessage
	_ = json.Unmarshal(context, &attributes)
	for _, name := range []string{"userId", "targetingKey"} {
		if id := attributes[name]; id != nil {
			return tryURL(key, wire.Encode(map[string]json.RawMessage{name: id}))
		}
	}
	return tryURL(key, context)
}

// attributesOf lists what the flags read, ids first.
func attributesOf(doc *flagset.Document, keys []string) []string {
	read := map[string]bool{}
	for _, key := range change.Requirements(keys, doc) {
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
		for _, inner := range doc.Segments[c.Values.At(0).Text].Conditions {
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
	Context json.RawMessage
	// Asked is the context in the address, which Context replaces if it was looked up.
	Asked          json.RawMessage
	Typed, Problem string
	Recent         []json.RawMessage
	// LookedUp is the id that came alone, and SampledAt the time of the context that was found for it.
	LookedUp  string
	SampledAt wire.Time
	// Withheld is set if the actor may not see the sampled context that others get at this address.
	Withheld bool
	// Alone is set if the address says not to look the id up.
	Alone bool
	// Explained is the one flag's explanation; with none named, Results has every flag's.
	Explained *table.Explanation
	Bar       *charts.BucketBar
	Results   api.Page[table.Explanation]
}

// contextFromQuery takes a context as JSON, or as inputs named a.ATTRIBUTE, or both. The JSON wins.
func contextFromQuery(r *request) map[string]json.RawMessage {
	var context map[string]json.RawMessage
	_ = json.Unmarshal([]byte(r.query("context")), &context)
	if context == nil {
		context = map[string]json.RawMessage{}
	}
	for name := range r.http.URL.Query() {
		attribute, isInput := strings.CutPrefix(name, "a.")
		if isInput && r.query(name) != "" && context[attribute] == nil {
			context[attribute] = forms.ParseValue(r.query(name))
		}
	}
	return context
}

func try(r *request) error {
	page := &tryPage{Flag: r.query("flag"), Flags: r.state.Keys(), Alone: r.query("alone") != ""}
	if typed := r.query("context"); typed != "" {
		if err := new(table.Context).AddJSON([]byte(typed)); err != nil {
			page.Typed = typed
			page.Problem = err.Error()
		}
	}
	context := contextFromQuery(r)
	page.Context = wire.Encode(context)
	page.Asked = page.Context
	keys := page.Flags
	if _, unknown := r.state.Flag(page.Flag); unknown == nil {
		keys = []string{page.Flag}
	} else if page.Flag != "" {
		page.Problem = unknown.Error()
	}
	page.Attributes = inputsFor(context, attributesOf(r.state.Document, keys))
	if r.actor.May(access.Write) {
		recent, _ := r.env.Analytics.RecentContexts(r.ctx(), 6)
		for _, text := range recent {
			page.Recent = append(page.Recent, json.RawMessage(text))
		}
	}
	useSampledContext(r, page, context)
	asked := r.http.URL.Query()
	asked.Del("environment")
	if page.Problem == "" && len(asked) > 0 && len(keys) > 0 {
		if err := explain(r, page, keys); err != nil {
			page.Problem = r.Failures.AsRefusal(err).Message
		}
	}
	return r.render("try", "Try a context", page)
}

// useSampledContext takes an id that comes alone for that user's latest sampled context,
// if the actor may see those.
func useSampledContext(r *request, page *tryPage, context map[string]json.RawMessage) {
	hasID := context["userId"] != nil || context["targetingKey"] != nil
	if !hasID || len(context) > 1 || page.Alone {
		return
	}
	// This does not say whether there is a sample, which would tell who has been using the product.
	if !r.actor.May(access.Write) {
		page.Withheld = true
		return
	}
	sampled, at, err := r.env.Analytics.LatestContext(r.ctx(), contextID(page.Context))
	if err != nil {
		return
	}
	page.LookedUp = contextID(page.Context)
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
			inputs = append(inputs, attribute{Name: name, Value: forms.FormatValue(context[name])})
		}
	}
	return inputs
}

func explain(r *request, page *tryPage, keys []string) error {
	shown := api.Paged(keys, r.paging())
	if len(shown.Data) == 0 {
		return nil
	}
	explanations, err := r.state.Explain(page.Context, r.Now(), shown.Data...)
	if err != nil {
		return err
	}
	page.Results = api.Page[table.Explanation]{Data: explanations, Total: shown.Total, Paging: shown.Paging}
	if page.Flag != "" {
		page.Explained = &explanations[0]
		page.Bar = charts.Buckets(page.Explained, r.state.Document.Flags[page.Flag], r.Now())
	}
	return nil
}

// contextID is a context's id, for a link's text.
func contextID(context json.RawMessage) string {
	var attributes map[string]json.RawMessage
	_ = json.Unmarshal(context, &attributes)
	literal := func(name string) string { return string(attributes[name]) }
	id := cmp.Or(literal("userId"), literal("targetingKey"), literal("tenantId"), "anonymous")
	// A string loses its quotes, and anything else stays as it is.
	_ = json.Unmarshal([]byte(id), &id)
	return id
}
