package console

import (
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

type listedFlag struct {
	registry.Summary
	Standing change.Standing
	Week     []int64
	Total    int64
}

func (v *visit) flagList() error {
	filter := registry.Filter{Text: v.query("q"), Category: v.query("category")}
	switch v.query("only") {
	case "killed":
		filter.Killed = new(true)
	case "stale":
		filter.Stale = new(true)
	}
	page, err := v.service.Flags(v.r.Context(), v.state, filter, v.paging())
	if err != nil {
		return err
	}
	keys := make([]string, len(page.Data))
	for i, f := range page.Data {
		keys[i] = f.Key
	}
	weeks, err := v.service.Week(v.r.Context(), keys)
	if err != nil {
		return err
	}
	listed := make([]listedFlag, len(keys))
	for i, f := range page.Data {
		standing := change.StandingOf(f.Flag.Flag, v.service.Now())
		listed[i] = listedFlag{Summary: f, Standing: standing, Week: weeks[f.Key]}
		for _, n := range weeks[f.Key] {
			listed[i].Total += n
		}
	}
	return v.render("flags", "Flags", struct {
		Flags      []listedFlag
		Page       registry.Page[registry.Summary]
		Categories []string
		All        int
	}{Flags: listed, Page: page, Categories: flagset.Categories(), All: len(v.state.Document.Flags)})
}

// A flagHead tops each of a flag's pages.
type flagHead struct {
	*registry.Flag
	Standing change.Standing
	Serves   string
	// Killed is the entry that set the kill switch, if it is the latest.
	Killed    *registry.Entry
	Remainder *registry.Remainder
}

func (v *visit) head() (*flagHead, error) {
	f, err := v.flag()
	if err != nil {
		return nil, err
	}
	h := &flagHead{Flag: f, Standing: change.StandingOf(f.Flag, v.service.Now())}
	h.Serves = change.Serves(v.state.Document, f.Key, v.service.Now())
	if v.query("done") == "rolled-back" {
		h.Remainder = new(f.Remainder(v.service.Now()))
	}
	if f.KillSwitch && !v.service.Stale() {
		h.Killed = v.latestKill(f.Key)
	}
	return h, nil
}

// latestKill is a flag's latest entry, or nil if that did not set the kill switch.
func (v *visit) latestKill(key string) *registry.Entry {
	page, _ := v.service.Audit(v.r.Context(), registry.EntryFilter{Flag: key}, registry.Paging{Limit: 1})
	if len(page.Data) == 0 {
		return nil
	}
	latest := &page.Data[0]
	if action := registry.Action(latest.Action); action != registry.Kill && action != registry.AutoRollback {
		return nil
	}
	return latest
}

// suggestions fill the lists that inputs offer.
type suggestions struct{ Flags, Segments, Attributes, Categories []string }

func (v *visit) suggestions() suggestions {
	doc := v.state.Document
	return suggestions{
		Flags:      v.state.Keys(),
		Segments:   slices.Sorted(maps.Keys(doc.Segments)),
		Attributes: attributesOf(doc, v.state.Keys()),
		Categories: flagset.Categories(),
	}
}

type flagPage struct {
	Head *flagHead
	*editor
	Suggest suggestions
	Facts   facts
	Graph   *graph
	// InForce is the schedule step that has replaced the rollout's own percentage.
	InForce *flagset.ScheduleStep
}

func (v *visit) newFlag() error {
	return v.runFlagEditor(&flagPage{}, "New flag", subject{
		stored: flagForm(&flagset.Flag{}),
		read:   readFlag,
		change: func(f field, changed []string) registry.Change {
			return registry.Change{Action: registry.Create, Name: f.get("key"), Body: flagPatch(f, changed)}
		},
	})
}

func (v *visit) editFlag() error {
	head, err := v.head()
	if err != nil {
		return err
	}
	key := v.r.PathValue("key")
	now := v.service.Now()
	// Overrides have a page of their own.
	spec := *head.Flag.Flag
	spec.Overrides = nil
	page := &flagPage{Head: head, Facts: flagFacts(&spec), Graph: graphAround(v.state.Document, key, now)}
	form := flagForm(&spec)
	if spec.Rollout != nil {
		if step := spec.Rollout.InForce(now); !step.At.IsZero() {
			page.InForce = &step
			form.set("rollout.percentage", step.Percentage.String(), "scheduled", "true")
		}
	}
	return v.runFlagEditor(page, key, subject{
		stored:  form,
		version: head.Version,
		read:    readFlag,
		change: func(f field, changed []string) registry.Change {
			return registry.Change{Action: registry.Update, Name: key, Body: flagPatch(f, changed)}
		},
	})
}

func (v *visit) runFlagEditor(page *flagPage, title string, s subject) (err error) {
	page.Suggest = v.suggestions()
	page.editor, err = v.edit(s)
	if page.editor == nil {
		return err
	}
	return v.render("flag", title, page)
}

// actOnFlag takes the buttons that need no editor.
func (v *visit) actOnFlag() error {
	f, err := v.flag()
	if err != nil {
		return err
	}
	form := formOf(v.r.PostForm)
	r := registry.Request{Change: registry.Change{Action: registry.Action(form.get("action")), Name: f.Key}}
	if version, err := strconv.ParseInt(form.get("version"), 10, 64); err == nil {
		r.IfVersion = []int64{version}
	}
	var verb string
	switch r.Action {
	case registry.Kill:
		verb = "Kill"
	case registry.LiftKill:
		verb = "Lift the kill switch"
	case registry.Rollback:
		verb = "Roll back"
	case registry.Delete:
		verb = "Delete"
	case registry.Revert:
		verb = "Revert to version " + form.get("to")
		r.Body = wire.Encode(object{"version": parseValue(form.get("to"))})
	case registry.RemoveOverride:
		verb = "Remove the override"
		r.Body = wire.Encode(object{"level": form.get("level"), "id": parseText(form.get("id"))})
	case "turn-off":
		verb = "Turn off"
		r.Action = registry.Update
		r.Body = wire.Encode(object{"active": false})
	case "turn-on":
		verb = "Turn on"
		r.Action = registry.Update
		r.Body = turningOn(f.Flag, v.service.Now())
	default:
		return registry.Refusal(http.StatusBadRequest, "There is no such action.")
	}
	return v.act(r, verb, ourPage(form.get("next"), v.pageOf(r.Change)))
}

// turningOn resumes a flag's targeting. One that has none is turned on for everyone.
func turningOn(f *flagset.Flag, now time.Time) []byte {
	active := *f
	active.Inactive = false
	active.KillSwitch = false
	if change.StandingOf(&active, now).Text == "Off" {
		return wire.Encode(object{"active": true, "default": true})
	}
	return wire.Encode(object{"active": true})
}
