package change

import (
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// keepKills lets an import go on around the kills. Any other change is refused if it would lift one
// that its author cannot have known of.
func (e *editor) keepKills(after *flagset.Document) error {
	if e.Action == Import {
		e.importAroundKills(after)
		return nil
	}
	for _, key := range e.LateKills {
		if f := after.Flags[key]; f != nil && !f.KillSwitch {
			return refusal.Conflict("%s was killed while this change waited its turn, and it would lift that", key)
		}
	}
	return nil
}

func (e *editor) importAroundKills(after *flagset.Document) {
	for _, key := range slices.Sorted(maps.Keys(e.Document.Flags)) {
		f := after.Flags[key]
		switch {
		case !e.Document.Flags[key].KillSwitch, f != nil && f.KillSwitch:
		case f == nil:
			e.warn("%s was killed and is deleted, so callers now get the default in their code", key)
		case slices.Contains(e.LateKills, key) || !e.LiftKills && !e.wasSwitchedOffByImport(key):
			// An import's flags are its own, and shared with no other document.
			f.KillSwitch = true
			e.killsKept = append(e.killsKept, key)
			e.warn("%s stays killed; to lift that, lift the kill or import with liftKills", key)
		}
	}
}

// wasSwitchedOffByImport is true of a kill switch that came from a file, and so may go with one.
func (in Setting) wasSwitchedOffByImport(key string) bool {
	for _, past := range in.History(key, 1) {
		if past.Action == Kill || past.Action == AutoRollback {
			return false
		}
		if hasKillSwitch(past.After) && !hasKillSwitch(past.Before) {
			return past.Action == Import
		}
	}
	return false
}

func hasKillSwitch(flag wire.JSON) bool {
	f, err := flagset.ParseFlag([]byte(flag), nil)
	return err == nil && f.KillSwitch
}
