package console

import (
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/describe"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// An editor is the state of an editing page.
type editor struct {
	// Base and Version are what the editing began from.
	Base    string
	Version int64
	// Conflict is set when someone else saved first.
	Conflict *conflict
	Suggest  suggestions
	proposal
}

type conflict struct {
	// Entries are what happened to a flag meanwhile, and Both the paths that both people changed.
	Entries []api.Entry
	Both    []string
}

// suggestions fill the lists that inputs offer.
type suggestions struct{ Flags, Segments, Attributes, Categories []string }

// edit runs an editor's request. The form gives the change its body, and version is the flag's, or 0.
// It gives nil if it has answered by going to another page.
func edit(r *request, form forms.Editor, c change.Change, version int64) (*editor, error) {
	e := &editor{Base: form.Base(), Version: version, proposal: proposal{Form: form.Stored}}
	e.Suggest = suggestions{
		Flags:      r.state.Keys(),
		Segments:   slices.Sorted(maps.Keys(r.state.Document.Segments)),
		Attributes: attributesOf(r.state.Document, r.state.Keys()),
		Categories: flagset.Categories(),
	}
	if !r.posted() {
		return e, nil
	}
	e.Form = r.form()
	e.Form.Rearrange(e.Form.Get("rearrange"))
	intent, base := e.Form.Get("intent"), e.Form.Get("base")
	baseVersion, _ := strconv.ParseInt(e.Form.Get("version"), 10, 64)
	mine, theirs := form.Changed(base, e.Form), form.Changed(base, form.Stored)
	if len(theirs) > 0 || baseVersion != version {
		if intent == intentSave || intent == intentAsk {
			e.Conflict = &conflict{Both: form.Merge(e.Form, mine, theirs)}
			if key := r.http.PathValue("key"); key != "" {
				e.Conflict.Entries = latestEntries(r, store.EntryFilter{Flag: key, FromVersion: baseVersion + 1}, 5)
			}
			intent = intentPreview
		} else {
			// A preview only refreshes its panel, so the page must keep its base to be told on saving.
			e.Base = base
			e.Version = baseVersion
		}
	}
	if e.Form.Get("rearrange") != "" {
		return e, nil
	}
	if problems := form.Check(e.Form); len(problems) > 0 {
		e.refuse(r.Failures.AsRefusal(problems), c.Action)
		return e, nil
	}
	// A time that has passed takes effect at once, so it is saved only from a page that has said so.
	var passed []string
	for _, at := range forms.PassedTimes(e.Form, r.Now()) {
		passed = append(passed, describe.Time(at))
	}
	e.PassedTimes = strings.Join(passed, "; ")
	if e.PassedTimes != "" && e.PassedTimes != e.Form.Get("passed") {
		intent = intentPreview
	}
	c.Body = form.Body(e.Form, mine)
	if change.KindOf(c.Action) != api.KindFlag {
		version = r.state.Document.Revision
	}
	write := environment.Request{Change: c, IfVersion: []int64{version}}
	if answered, err := e.submit(r, write, intent, pageAfter(c)); answered {
		return nil, err
	}
	return e, nil
}
