package console

import (
	"cmp"
	"fmt"
	"net/url"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

// flashMessages are the only ones that ?done= can bring up, so that a link cannot make the console show its own text.
// The environment's name takes the place of {in}.
var flashMessages = map[string]string{
	"saved":       "Saved{in}. Edges serve it within a second.",
	"created":     "Created{in}.",
	"deleted":     "Deleted{in}.",
	"restored":    "Restored{in}, as it last was.",
	"unchanged":   "Nothing had changed, so nothing was saved.",
	"killed":      "The kill switch is set{in}.",
	"lifted":      "The kill switch is lifted{in}.",
	"rolled-back": "Rolled back to 0%{in}.",
	"confirmed":   "The stop is confirmed{in}. The registry now has it.",
	"released":    "Released. Edges{in} serve the registry's flag within a second.",
	"reverted":    "Reverted{in}, as a new version.",
	"promoted":    "Promoted. Edges{in} serve it within a second.",
	"imported":    "Imported. Edges{in} serve it within a second.",
	"restarted":   "The test has been restarted{in}. The result so far is kept below.",
	"requested":   "Approval has been requested{in}. Nothing changes until it is approved and applied.",
	"approved":    "You have approved it.",
	"rejected":    "It is rejected.",
	"revoked":     "The token is revoked.",
	switchedOn:    "Switched on{in}.",
	switchedOff:   "Switched off{in}.",

	"environment-saved":   "The environment is saved.",
	"environment-deleted": "The environment is deleted.",
}

const switchedOn, switchedOff = "switched-on", "switched-off"

var flashByAction = map[change.Action]string{
	change.Create:        "created",
	change.Delete:        "deleted",
	change.DeleteSegment: "deleted",
	change.DeletePlan:    "deleted",
	change.Restore:       "restored",
	change.Kill:          "killed",
	change.LiftKill:      "lifted",
	change.Rollback:      "rolled-back",
	change.Revert:        "reverted",
	change.RestartTest:   "restarted",
	change.Promote:       "promoted",
	change.Import:        "imported",
}

// A flash is the message that says what the last form did.
type flash struct {
	Text string
	// Undo is the action that takes it back, on the flag Key at Version.
	Undo, Key string
	Version   int64
}

// redirectWithFlash goes to a page of the console, with one of flashMessages.
func (r *request) redirectWithFlash(to, done string, more ...string) error {
	u, err := url.Parse(to)
	if err != nil {
		return err
	}
	return r.redirect(withQuery(u, append(more, "done", done)...))
}

// redirectAfterChange names the flag, and the version that the change left it at, which is 0 if it is gone.
func redirectAfterChange(r *request, to string, c change.Change, applied *environment.Applied) error {
	if len(applied.Deltas) == 0 {
		return r.redirectWithFlash(to, "unchanged")
	}
	done := cmp.Or(flashByAction[c.Action], "saved")
	if change.KindOf(c.Action) != api.KindFlag {
		return r.redirectWithFlash(to, done)
	}
	switch r.http.PostFormValue("action") {
	case turnOn:
		done = switchedOn
	case turnOff:
		done = switchedOff
	}
	var version int64
	if f, err := applied.State.Flag(c.Name); err == nil {
		version = f.Version
	}
	return r.redirectWithFlash(to, done, "about", fmt.Sprint(c.Name, "@", version))
}

// flashOf is nil if there is nothing to say. It names a flag only while the flag is as the address says.
func flashOf(r *request) *flash {
	done := r.query("done")
	if flashMessages[done] == "" {
		return nil
	}
	in := inWords(r.state)
	note := &flash{Text: strings.Replace(flashMessages[done], "{in}", in, 1)}
	key, version, _ := strings.Cut(r.query("about"), "@")
	if !r.actor.May(access.Read) || !flagset.ValidKey(key) {
		return note
	}
	f, gone := r.state.Flag(key)
	switch {
	case gone != nil && done == "deleted" && deletionOf(r, key) != nil:
		return &flash{Text: key + " is deleted" + in + ".", Undo: string(change.Restore), Key: key}
	case gone != nil || version != strconv.FormatInt(f.Version, 10):
	case done == switchedOn && !bool(f.Inactive):
		return &flash{Text: key + " is switched on" + in + ".", Undo: turnOff, Key: key, Version: f.Version}
	case done == switchedOff && bool(f.Inactive):
		return &flash{Text: key + " is switched off" + in + ".", Undo: turnOn, Key: key, Version: f.Version}
	}
	return note
}
