package console

import (
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

// A flagHead tops each of a flag's pages.
type flagHead struct {
	*registry.Flag
	Standing change.Standing
	Serves   string
	// Killed is the entry that set the kill switch, if it is the latest.
	Killed    *registry.Entry
	Remainder *registry.Remainder
	// Pending are the open approvals that would change it, or what it depends on.
	Pending []*registry.Approval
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
	for _, a := range v.openApprovals() {
		if bearsOn(a, v.state.Document, f.Key) {
			h.Pending = append(h.Pending, a)
		}
	}
	return h, nil
}

func bearsOn(a *registry.Approval, doc *flagset.Document, key string) bool {
	_, isNamed := a.Versions[key]
	return isNamed || a.Kind() == registry.KindSegment && slices.Contains(change.SegmentsOf(doc.Flags[key]), a.Name)
}

// latestKill is a flag's latest entry, or nil if that did not set the kill switch.
func (v *visit) latestKill(key string) *registry.Entry {
	latest := v.latestEntry(key)
	if latest == nil {
		return nil
	}
	if action := registry.Action(latest.Action); action != registry.Kill && action != registry.AutoRollback {
		return nil
	}
	return latest
}

func (v *visit) latestEntry(key string) *registry.Entry {
	page, _ := v.service.Audit(v.r.Context(), registry.EntryFilter{Flag: key}, registry.Paging{Limit: 1})
	if len(page.Data) == 0 {
		return nil
	}
	return &page.Data[0]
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
		check:  checkFlag,
		change: func(f field, changed []string) registry.Change {
			return registry.Change{Action: registry.Create, Name: f.get("key"), Body: flagPatch(f, changed)}
		},
	})
}

func (v *visit) editFlag() error {
	key := v.r.PathValue("key")
	head, err := v.head()
	switch {
	case err == nil:
	case v.posted():
		return err
	case key == "create" || key == "new":
		return v.redirect("/admin/new-flag")
	case v.deletionOf(key) != nil:
		return v.redirect(flagURL(key) + "/audit-log")
	default:
		return err
	}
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
		check:   checkFlag,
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
