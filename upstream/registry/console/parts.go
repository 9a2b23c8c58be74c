package console

import (
	"cmp"
	"maps"
	"net/http"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

type listedPart struct {
	Name, Description, Summary string
	Flags                      []string
}

func (v *visit) renderParts(kind, title string, parts []listedPart) error {
	slices.SortFunc(parts, func(a, b listedPart) int { return cmp.Compare(a.Name, b.Name) })
	return v.render("parts", title, struct {
		Kind string
		Page registry.Page[listedPart]
	}{kind, registry.Paged(parts, v.paging())})
}

func (v *visit) segments() error {
	var parts []listedPart
	for name, s := range v.state.Document.Segments {
		parts = append(parts, listedPart{name, s.Description, describeConditions(s.Match, s.Conditions), registry.UsersOfSegment(v.state.Document, name)})
	}
	return v.renderParts(registry.KindSegment, "Segments", parts)
}

func (v *visit) plans() error {
	var parts []listedPart
	for name, p := range v.state.Document.Plans {
		parts = append(parts, listedPart{name, p.Description, formatList(p.Tenants[:min(len(p.Tenants), 20)]) + when(len(p.Tenants) > 20, " and more"), p.Features})
	}
	return v.renderParts(registry.KindPlan, "Plans", parts)
}

type partPage struct {
	Kind, Name string
	*editor
	Suggest suggestions
	Facts   facts
	// Features are the flags that a plan can usefully list.
	Features []string
}

// editPart edits the part that ?name= names, or else a new one.
func editPart[T any](v *visit, page *partPage, action registry.Action, parts map[string]*T, toForm func(*T) field, read func(field) object, describe func(*T) facts) (err error) {
	page.Name, page.Suggest = v.r.URL.Query().Get("name"), v.suggestions()
	if page.Name == "" && !v.actor.May(registry.Write) || page.Name != "" && parts[page.Name] == nil {
		return registry.Refusal(http.StatusNotFound, "There is no such %s.", page.Kind)
	}
	stored := cmp.Or(parts[page.Name], new(T))
	name := cmp.Or(page.Name, formOf(v.r.PostForm).get("name"))
	taken := page.Name == "" && parts[name] != nil
	if taken {
		// Saving would replace the other one.
		v.r.PostForm.Set("intent", intentPreview)
	}
	page.editor, err = v.edit(subject{stored: toForm(stored), read: read, change: func(f field, _ []string) registry.Change {
		return registry.Change{Action: action, Name: name, Body: encode(read(f))}
	}})
	if page.editor == nil {
		return err
	}
	if page.Facts = describe(stored); taken || page.Refusal != nil && name == "" {
		page.Form.form.problems = flagset.Problems{{Field: "name", Cause: "a new " + page.Kind + " needs a name that no other has"}}
		page.Preview, page.Refusal = nil, v.service.AsRefusal(page.Form.form.problems)
	}
	return v.render("part", cmp.Or(page.Name, "New "+page.Kind), page)
}

func (v *visit) editSegment() error {
	return editPart(v, &partPage{Kind: registry.KindSegment}, registry.PutSegment, v.state.Document.Segments, func(s *flagset.Segment) field {
		f := newForm().set("description", s.Description)
		f.At("conditions").setRow(0)
		setConditions(f, s.Match, s.Conditions)
		return f
	}, func(f field) object {
		return object{"description": f.get("description"), "match": f.optional("match"), "conditions": readConditions(f)}
	}, segmentFacts)
}

func (v *visit) editPlan() error {
	doc, features := v.state.Document, map[string]bool{}
	for key, f := range doc.Flags {
		if f.Entitlement || slices.Contains(cmp.Or(doc.Plans[v.r.URL.Query().Get("name")], &flagset.Plan{}).Features, key) {
			features[key] = true
		}
	}
	return editPart(v, &partPage{Kind: registry.KindPlan, Features: slices.Sorted(maps.Keys(features))}, registry.PutPlan, doc.Plans, func(p *flagset.Plan) field {
		f := newForm().set("description", p.Description, "tenants", formatList(p.Tenants))
		f.form.values["features"] = p.Features
		return f
	}, func(f field) object {
		return object{"description": f.get("description"), "tenants": splitList(f.get("tenants"), parseText), "features": slices.Sorted(slices.Values(f.form.values["features"]))}
	}, planFacts)
}

func (v *visit) deletePart() error {
	change := registry.Change{Action: registry.DeleteSegment, Name: v.r.PostFormValue("name")}
	if v.r.PostFormValue("kind") == registry.KindPlan {
		change.Action = registry.DeletePlan
	}
	return v.act(registry.Request{Change: change}, "Delete", v.pageOf(change))
}
