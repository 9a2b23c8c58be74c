package console

import (
	"cmp"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A standing is a flag's state in a word or two.
type standing struct {
	// Tone is "killed", "off", "partial" or "on".
	Tone, Text string
	// Share is the rollout's percentage, for a bar.
	Share string
}

func standingOf(f *flagset.Flag, now time.Time) standing {
	share := registry.Share(f, now)
	switch targeted := len(f.Rules)+len(f.Overrides) > 0 || f.UserOptIn || f.Rollout != nil && len(f.Rollout.IncludeTenants) > 0; {
	case f.KillSwitch:
		return standing{"killed", "Killed", ""}
	case bool(f.Inactive):
		return standing{"off", "Off", ""}
	case !f.ExpiresAt.IsZero() && !now.Before(f.ExpiresAt):
		return standing{"off", "Expired", ""}
	case f.Rollout != nil:
		return standing{"partial", share.String() + "%", share.String()}
	case len(f.Variants) > 0:
		return standing{"on", strconv.Itoa(len(f.Variants)) + " variants", ""}
	case share > 0 && f.Entitlement:
		return standing{"partial", "By plan", ""}
	case share > 0 && (len(f.Requires) > 0 || f.MinVersion != "" || cmp.Or(f.Stage, flagset.StageGeneral) != flagset.StageGeneral):
		return standing{"partial", "Conditional", ""}
	case share > 0:
		return standing{"on", "On", ""}
	case targeted:
		return standing{"partial", "Targeted", ""}
	}
	return standing{"off", "Off", ""}
}

type listedFlag struct {
	registry.Summary
	Standing standing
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
	keys := make([]string, len(page.Data))
	for i, f := range page.Data {
		keys[i] = f.Key
	}
	weeks, noWeeks := v.service.Week(v.r.Context(), keys)
	if err := cmp.Or(err, noWeeks); err != nil {
		return err
	}
	listed := make([]listedFlag, len(keys))
	for i, f := range page.Data {
		listed[i] = listedFlag{Summary: f, Standing: standingOf(f.Flag.Flag, v.service.Now()), Week: weeks[f.Key]}
		for _, n := range weeks[f.Key] {
			listed[i].Total += n
		}
	}
	return v.render("flags", "Flags", struct {
		Flags      []listedFlag
		Page       registry.Page[registry.Summary]
		Categories []string
		All        int
	}{listed, page, flagset.Categories(), len(v.state.Document.Flags)})
}

// A flagHead tops each of a flag's pages.
type flagHead struct {
	*registry.Flag
	Standing standing
	// Killed is the entry that set the kill switch, if it is the latest.
	Killed    *registry.Entry
	Remainder *registry.Remainder
}

func (v *visit) head() (*flagHead, error) {
	f, err := v.flag()
	if err != nil {
		return nil, err
	}
	h := &flagHead{Flag: f, Standing: standingOf(f.Flag, v.service.Now())}
	if v.query("done") == "rolled-back" {
		h.Remainder = new(f.Remainder(v.service.Now()))
	}
	if f.KillSwitch && !v.service.Stale() {
		latest, _ := v.service.Audit(v.r.Context(), registry.EntryFilter{Flag: f.Key}, registry.Paging{Limit: 1})
		if len(latest.Data) > 0 && (latest.Data[0].Action == string(registry.Kill) || latest.Data[0].Action == string(registry.AutoRollback)) {
			h.Killed = &latest.Data[0]
		}
	}
	return h, nil
}

// suggestions fill the lists that inputs offer.
type suggestions struct{ Flags, Segments, Attributes, Categories []string }

func (v *visit) suggestions() suggestions {
	doc := v.state.Document
	return suggestions{v.state.Keys(), slices.Sorted(maps.Keys(doc.Segments)), attributesOf(doc, v.state.Keys()), flagset.Categories()}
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

func (v *visit) editFlag() (err error) {
	page, title := &flagPage{Suggest: v.suggestions()}, "New flag"
	s := subject{stored: flagForm(&flagset.Flag{}), read: readFlag, change: func(f field, changed []string) registry.Change {
		if page.Head == nil {
			return registry.Change{Action: registry.Create, Name: f.get("key"), Body: flagPatch(f, changed)}
		}
		return registry.Change{Action: registry.Update, Name: title, Body: flagPatch(f, changed)}
	}}
	if key := v.r.PathValue("key"); key != "" {
		if page.Head, err = v.head(); err != nil {
			return err
		}
		spec := *page.Head.Flag.Flag
		spec.Overrides = nil
		s.stored, s.version, title = flagForm(&spec), page.Head.Version, key
		page.Facts, page.Graph = flagFacts(&spec), graphAround(v.state.Document, key, v.service.Now())
		if spec.Rollout != nil && !spec.Rollout.InForce(v.service.Now()).At.IsZero() {
			page.InForce = new(spec.Rollout.InForce(v.service.Now()))
		}
	}
	if page.editor, err = v.edit(s); page.editor == nil {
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
	verb := map[registry.Action]string{registry.Kill: "Kill", registry.LiftKill: "Lift the kill switch", registry.Rollback: "Roll back", registry.Delete: "Delete"}[r.Action]
	switch r.Action {
	case registry.Revert:
		r.Body, verb = encode(object{"version": parseValue(form.get("to"))}), "Revert to version "+form.get("to")
	case registry.RemoveOverride:
		r.Body, verb = encode(object{"level": form.get("level"), "id": parseText(form.get("id"))}), "Remove the override"
	case "turn-off":
		r.Action, r.Body, verb = registry.Update, encode(object{"active": false}), "Turn off"
	case "turn-on":
		r.Action, r.Body, verb = registry.Update, turningOn(f.Flag, v.service.Now()), "Turn on"
	}
	if verb == "" {
		return registry.Refusal(http.StatusBadRequest, "There is no such action.")
	}
	return v.act(r, verb, ourPage(form.get("next"), v.pageOf(r.Change)))
}

// turningOn resumes a flag's targeting. One that has none is turned on for everyone.
func turningOn(f *flagset.Flag, now time.Time) []byte {
	active := *f
	if active.Inactive, active.KillSwitch = false, false; standingOf(&active, now).Text == "Off" {
		return encode(object{"active": true, "default": true})
	}
	return encode(object{"active": true})
}
