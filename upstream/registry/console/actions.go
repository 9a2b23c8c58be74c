package console

import (
	"net/http"
	"strconv"

	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// The list's switch sets "active", and nothing else.
const turnOn, turnOff = "turn-on", "turn-off"

// actOnFlag takes the buttons that need no editor.
func (v *visit) actOnFlag() error {
	form := formOf(v.r.PostForm)
	r := registry.Request{Change: registry.Change{Action: registry.Action(form.get("action"))}}
	r.Name = v.r.PathValue("key")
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
	case registry.Restore:
		verb = "Restore"
	case registry.Revert:
		verb = "Revert to version " + form.get("to")
		r.Body = wire.Encode(object{"version": parseValue(form.get("to"))})
	case registry.RemoveOverride:
		verb = "Remove the override"
		r.Body = wire.Encode(object{"level": form.get("level"), "id": form.name("id")})
	case turnOff:
		verb = "Switch off"
		r.Action = registry.Update
		r.Body = wire.Encode(object{"active": false})
	case turnOn:
		verb = "Switch on"
		r.Action = registry.Update
		r.Body = wire.Encode(object{"active": true})
	default:
		return registry.Refusal(http.StatusBadRequest, "There is no such action.")
	}
	return v.act(r, verb, ourPage(form.get("next"), v.pageOf(r.Change)))
}
