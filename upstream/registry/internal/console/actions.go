package console

import (
	"cmp"
	"maps"
	"net/http"
	"net/url"
	"strconv"

	"github.com/flagedge/flagedge/upstream/registry/internal/approval"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/console/internal/forms"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// The list's switch sets "active", and nothing else.
const turnOn, turnOff = "turn-on", "turn-off"

// ship gives a test's winner to everyone.
const ship = "ship"

var actionLabels = map[change.Action]string{
	change.Kill:           "Kill",
	change.LiftKill:       "Lift the kill switch",
	change.Rollback:       "Roll back",
	change.Delete:         "Delete",
	change.Restore:        "Restore",
	change.Revert:         "Revert to version ",
	change.RemoveOverride: "Remove the override",
	change.RestartTest:    "Restart the test",
	ship:                  "Ship ",
	turnOff:               "Switch off",
	turnOn:                "Switch on",
}

// actOnFlag takes the buttons that need no editor.
func actOnFlag(r *request) error {
	form := r.form()
	c := change.Change{Action: change.Action(form.Get("action")), Name: r.http.PathValue("key")}
	label := actionLabels[c.Action]
	if label == "" {
		return refusal.New(http.StatusBadRequest, "There is no such action.")
	}
	switch c.Action {
	case change.Revert:
		label += form.Get("to")
		c.Body = wire.Encode(wire.Object{"version": forms.ParseValue(form.Get("to"))})
	case change.RemoveOverride:
		c.Body = wire.Encode(map[string]string{"level": form.Get("level"), "id": forms.ParseText(form.Get("id"))})
	case ship:
		f, err := r.state.Flag(c.Name)
		if err != nil {
			return err
		}
		label += form.Get("winner")
		c.Action = change.Update
		c.Body = experiment.Shipping(f.Flag, form.Get("winner"))
		if c.Body == nil {
			return refusal.New(http.StatusConflict, "The flag no longer has that variant.")
		}
	case turnOff, turnOn:
		c.Body = wire.Encode(map[string]bool{"active": c.Action == turnOn})
		c.Action = change.Update
	}
	write := environment.Request{Change: c}
	if version, err := strconv.ParseInt(form.Get("version"), 10, 64); err == nil {
		write.IfVersion = []int64{version}
	}
	return applyOrReview(r, write, label, localURL(form.Get("next"), pageAfter(c)))
}

// applyOrReview makes a change that has no editor, and goes to next. If the change is only to be previewed, or
// cannot be made, it is shown for review.
func applyOrReview(r *request, write environment.Request, label, next string) error {
	if err := approval.CheckAsker(r.actor, write.Change); err != nil {
		return err
	}
	page := struct {
		proposal
		// HiddenFields are the button's fields, to be posted again.
		HiddenFields  url.Values
		Label, Cancel string
	}{proposal: proposal{Form: r.form()}, HiddenFields: maps.Clone(r.http.PostForm), Label: label, Cancel: next}
	if answered, err := page.submit(r, write, page.Form.Get("intent"), next); answered {
		return err
	}
	for _, own := range []string{"csrf", "intent", "reason", "evidence"} {
		page.HiddenFields.Del(own)
	}
	title := label + ": " + write.Name
	switch write.Action {
	case change.Delete:
		page.Cancel = flagURL(write.Name)
	case change.Restore:
		page.Cancel = flagURL(write.Name) + "/audit-log"
	case change.Promote:
		page.Cancel = inEnvironment(flagURL(write.Name)+"/environments", page.Form.Get("from"))
	}
	if ref := r.http.PathValue("ref"); ref != "" {
		title = "Ask again: " + cmp.Or(write.Name, "the import")
		page.Cancel = "/admin/approvals/" + ref
	}
	return r.render("review", title, page)
}
