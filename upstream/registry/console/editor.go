package console

import (
	"bytes"
	"maps"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A subject is a flag, segment or plan, as its editor sees it.
type subject struct {
	// stored is its form as it is now, and version its flag's version, or 0.
	stored  field
	version int64
	// read gives a form's meaning, path by path.
	read func(field) object
	// check finds mistakes that only the form shows.
	check func(field) flagset.Problems
	// change is what saving a form would do, given the paths that were changed in it.
	change func(f field, changed []string) registry.Change
}

// An editor is the state of an editing page.
type editor struct {
	Form field
	// Base and Version are what the editing began from.
	Base    string
	Version int64
	// Conflict is set when someone else saved first.
	Conflict *conflict
	proposal
}

type conflict struct {
	// Entries are what happened to a flag meanwhile, and Both the paths that both people changed.
	Entries []registry.Entry
	Both    []string
}

func changedPaths(before, after object) []string {
	unchanged := func(path string) bool { return bytes.Equal(wire.Encode(before[path]), wire.Encode(after[path])) }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(after)), unchanged)
}

// edit runs an editor's request. It gives nil if it has answered by going to another page.
func (v *visit) edit(s subject) (*editor, error) {
	e := &editor{Form: s.stored, Base: s.stored.form.values.Encode(), Version: s.version}
	if !v.posted() {
		return e, nil
	}
	e.Form = formOf(v.r.PostForm)
	intent := e.Form.get("intent")
	e.Form.rearrange(e.Form.get("rearrange"))
	began, _ := url.ParseQuery(e.Form.get("base"))
	base := s.read(formOf(began))
	mine := changedPaths(base, s.read(e.Form))
	theirs := changedPaths(base, s.read(s.stored))
	version, _ := strconv.ParseInt(e.Form.get("version"), 10, 64)
	if len(theirs) > 0 || version != s.version {
		if intent == intentSave || intent == intentAsk {
			e.Conflict = v.rebase(e.Form, s, mine, theirs, version)
			intent = intentPreview
		} else {
			// A preview only refreshes its panel, so the page must keep its base to be told on saving.
			e.Base = e.Form.get("base")
			e.Version = version
		}
	}
	request := registry.Request{Change: s.change(e.Form, mine), IfVersion: []int64{s.version}}
	if request.Kind() != registry.KindFlag {
		request.IfVersion = []int64{v.state.Document.Revision}
	}
	if e.Form.get("rearrange") != "" {
		return e, nil
	}
	if problems := s.check(e.Form); len(problems) > 0 {
		e.refuse(v.service.AsRefusal(problems), e.Form, request.Action)
		return e, nil
	}
	// A time that has passed takes effect at once, so it is saved only from a page that has said so.
	e.Passed = strings.Join(passedTimes(e.Form, v.service.Now()), "; ")
	if e.Passed != "" && e.Passed != e.Form.get("passed") {
		intent = intentPreview
	}
	answered, err := v.propose(&e.proposal, e.Form, request, intent, v.pageOf(request.Change))
	if answered {
		return nil, err
	}
	return e, err
}

// rebase takes the other person's changes into the form, where they do not touch this person's.
func (v *visit) rebase(f field, s subject, mine, theirs []string, since int64) *conflict {
	c := &conflict{}
	for _, path := range theirs {
		if slices.Contains(mine, path) {
			c.Both = append(c.Both, path)
			continue
		}
		stored := formOf(maps.Clone(s.stored.form.values))
		f.At(path).cut()
		f.At(path).paste(stored.At(path).cut())
	}
	if key := v.r.PathValue("key"); key != "" {
		meanwhile := registry.EntryFilter{Flag: key, FromVersion: since + 1}
		page, _ := v.service.Audit(v.r.Context(), meanwhile, registry.Paging{Limit: 5})
		c.Entries = page.Data
	}
	return c
}
