package console

import (
	"cmp"
	"encoding/json"
	"net/http"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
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
	}{Kind: kind, Page: registry.Paged(parts, v.paging())})
}

func (v *visit) segments() error {
	var parts []listedPart
	for name, s := range v.state.Document.Segments {
		parts = append(parts, listedPart{
			Name:        name,
			Description: s.Description,
			Summary:     describeConditions(s.Match, s.Conditions, describeCondition),
			Flags:       registry.UsersOfSegment(v.state.Document, name),
		})
	}
	return v.renderParts(registry.KindSegment, "Segments", parts)
}

func (v *visit) plans() error {
	var parts []listedPart
	for name, p := range v.state.Document.Plans {
		parts = append(parts, listedPart{
			Name:        name,
			Description: p.Description,
			Summary:     firstTenants(p.Tenants),
			Flags:       p.Features,
		})
	}
	return v.renderParts(registry.KindPlan, "Plans", parts)
}

func firstTenants(tenants []string) string {
	const most = 20
	if len(tenants) > most {
		return formatList(tenants[:most]) + " and more"
	}
	return formatList(tenants)
}

type partPage struct {
	Kind, Name string
	*editor
	Suggest suggestions
	Facts   facts
	// Features are the flags that a plan can usefully list.
	Features []string
}

// A partKind is what differs between the editors of segments and of plans.
type partKind[T any] struct {
	put      registry.Action
	toForm   func(*T) field
	read     func(field) object
	check    func(field) flagset.Problems
	describe func(*T) facts
}

// editPart edits the part that ?name= names, or else a new one.
func editPart[T any](v *visit, page *partPage, parts map[string]*T, kind partKind[T]) (err error) {
	page.Name = v.r.URL.Query().Get("name")
	page.Suggest = v.suggestions()
	isNew := page.Name == ""
	if (isNew && !v.actor.May(registry.Write)) || (!isNew && parts[page.Name] == nil) {
		return registry.Refusal(http.StatusNotFound, "There is no such %s.", page.Kind)
	}
	stored := cmp.Or(parts[page.Name], new(T))
	name := cmp.Or(page.Name, formOf(v.r.PostForm).get("name"))
	taken := isNew && parts[name] != nil
	if taken {
		// Saving would replace the other one.
		v.r.PostForm.Set("intent", intentPreview)
	}
	page.editor, err = v.edit(subject{
		stored: kind.toForm(stored),
		read:   kind.read,
		check:  kind.check,
		change: func(f field, changed []string) registry.Change {
			return registry.Change{Action: kind.put, Name: name, Body: overlay(parts[page.Name], kind.read(f), changed)}
		},
	})
	if page.editor == nil {
		return err
	}
	page.Facts = kind.describe(stored)
	if taken || (page.Refusal != nil && name == "") {
		problems := flagset.Problems{{Field: "name", Cause: "a new " + page.Kind + " needs a name that no other has"}}
		page.Form.form.problems = problems
		page.Preview = nil
		page.Refusal = v.service.AsRefusal(problems)
	}
	return v.render("part", cmp.Or(page.Name, "New "+page.Kind), page)
}

// overlay keeps what is stored, if anything is, wherever the form was left alone.
func overlay[T any](stored *T, typed object, changed []string) []byte {
	if stored == nil {
		return wire.Encode(typed)
	}
	var fields wire.Object
	_ = json.Unmarshal(wire.Encode(stored), &fields)
	for _, path := range changed {
		fields[path] = wire.Encode(typed[path])
	}
	return wire.Encode(fields)
}

func (v *visit) editSegment() error {
	page := &partPage{Kind: registry.KindSegment}
	return editPart(v, page, v.state.Document.Segments, partKind[flagset.Segment]{
		put:      registry.PutSegment,
		toForm:   segmentForm,
		read:     readSegment,
		check:    checkConditions,
		describe: segmentFacts,
	})
}

func segmentForm(s *flagset.Segment) field {
	f := newForm().set("description", asShown(s.Description, "\n"))
	// A new segment starts with one empty condition.
	f.At("conditions").setRow(0)
	setConditions(f, s.Match, s.Conditions)
	return f
}

func readSegment(f field) object {
	return object{"description": f.get("description"), "match": f.optional("match"), "conditions": readConditions(f)}
}

func (v *visit) editPlan() error {
	doc := v.state.Document
	plan := cmp.Or(doc.Plans[v.r.URL.Query().Get("name")], &flagset.Plan{})
	page := &partPage{Kind: registry.KindPlan}
	for key, f := range doc.Flags {
		if f.Entitlement || slices.Contains(plan.Features, key) {
			page.Features = append(page.Features, key)
		}
	}
	slices.Sort(page.Features)
	return editPart(v, page, doc.Plans, partKind[flagset.Plan]{
		put:      registry.PutPlan,
		toForm:   planForm,
		read:     readPlan,
		check:    func(field) flagset.Problems { return nil },
		describe: planFacts,
	})
}

func planForm(p *flagset.Plan) field {
	f := newForm().set("description", asShown(p.Description, "\n"), "tenants", formatList(p.Tenants))
	f.form.values["features"] = p.Features
	return f
}

func readPlan(f field) object {
	return object{
		"description": f.get("description"),
		"tenants":     splitList(f.get("tenants"), parseText),
		"features":    slices.Sorted(slices.Values(f.form.values["features"])),
	}
}

func (v *visit) deletePart() error {
	change := registry.Change{Action: registry.DeleteSegment, Name: v.r.PostFormValue("name")}
	if v.r.PostFormValue("kind") == registry.KindPlan {
		change.Action = registry.DeletePlan
	}
	return v.act(registry.Request{Change: change}, "Delete", v.pageOf(change))
}
