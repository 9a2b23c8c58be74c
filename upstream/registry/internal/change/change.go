// Package change is the rules of change, and is pure: a document and a Change give a new document,
// its Deltas, the flags that they reach, and what approval they need. It reads no database and no
// clock, so the same rules serve a write, a dry run and a request for approval.
//
// The rules about kills and rollbacks are enforced in keep_stops.go, and those about what can be read in readable.go.
// Both apply to every action. Package simulation checks them over random histories.
//
// Documents are never modified. A new one shares with the old all that stays the same, and keeps
// each flag's overrides sorted by level and id.
package change

import (
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Change and Action are in package api, since an approval shows its change.
type (
	// Change is a change to the document that has yet to be made.
	Change = api.Change
	// Action is a kind of change, as the audit log names it.
	Action = api.Action
)

// The actions, and what a Change's Body holds for each.
const (
	Create         Action = "create" // the flag
	Update         Action = "update" // a JSON merge patch
	Delete         Action = "delete"
	Restore        Action = "restore"         // brings a deleted flag back
	SetOverride    Action = "set-override"    // the override; levelIds in place of id sets many
	RemoveOverride Action = "remove-override" // {level, id} or {level, levelIds}
	Kill           Action = "kill"
	LiftKill       Action = "lift-kill"
	Rollback       Action = "rollback"
	Revert         Action = "revert"        // {version}
	Promote        Action = "promote"       // {from, replaceSegments}
	RestartTest    Action = "restart-test"  // edits nothing, and has outcomes counted afresh
	PutSegment     Action = "put-segment"   // the segment
	PatchSegment   Action = "patch-segment" // {add, remove, attribute}
	DeleteSegment  Action = "delete-segment"
	PutPlan        Action = "put-plan" // the plan
	DeletePlan     Action = "delete-plan"
	Import         Action = "import" // the document, JSON or YAML
	// AutoRollback is the registry's own.
	AutoRollback Action = "auto-rollback"
)

// KindOf is what a Change's Name names, or empty for an import.
func KindOf(action Action) string {
	switch action {
	case PutSegment, PatchSegment, DeleteSegment:
		return api.KindSegment
	case PutPlan, DeletePlan:
		return api.KindPlan
	case Import:
		return ""
	}
	return api.KindFlag
}
