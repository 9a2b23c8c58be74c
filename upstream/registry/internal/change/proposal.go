package change

import (
	"encoding/json"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Setting is all that the rules know of the registry.
type Setting struct {
	Document *flagset.Document
	History  History
	Now      time.Time
	// VersionOf is 0 for a flag that does not exist.
	VersionOf func(key string) int64
	// WithAdmins lists those of the tenants that have a tenant-admin.
	WithAdmins func(tenants []string) []string
	// LateKills are the flags that were killed after the change was sent, which its author cannot have known.
	LateKills []string
}

// Effect is what a change would do.
type Effect struct {
	Deltas []Delta `json:"changes"`
	// Needs is nil if the change needs no approval.
	Needs *refusal.Needs `json:"needs"`
	// KillsKept are the flags that stay killed, though an import says otherwise.
	KillsKept []string `json:"killsKept,omitempty"`
}

// Proposal is a valid change, worked out and not yet made.
type Proposal struct {
	*Effect
	Before, After *flagset.Document
	// Reached are the flags whose answers may change, in order.
	Reached []string
	// Emergency is set for a kill or a rollback, which nothing may hold up.
	Emergency bool
	// Obstacle is why the change cannot be made as things stand, whatever approvals it has.
	Obstacle error

	versionOf func(key string) int64
}

// Propose fails if the change is not valid.
func Propose(c Change, in Setting) (*Proposal, error) {
	after, err := Edit(in.Document, c, in.History)
	if err != nil {
		return nil, err
	}
	kept, err := keepKills(after, c, in.LateKills)
	if err != nil {
		return nil, err
	}
	deltas := deltasBetween(in.Document, after)
	p := &Proposal{
		Effect:    &Effect{Deltas: deltas, KillsKept: kept},
		Before:    in.Document,
		After:     after,
		Reached:   reach(in.Document, after, deltas),
		Emergency: isEmergency(c.Action, deltas),
		versionOf: in.VersionOf,
	}
	if p.Emergency {
		return p, nil
	}
	p.Needs = p.needs(in)
	// An import describes a whole state, in which a flag may well be waiting for another.
	if c.Action != Import {
		p.Obstacle = checkDependencies(p.Before, p.After, deltas, in.Now)
	}
	return p, nil
}

// keepKills lets an import go on around the kills, and refuses any other change that would lift one.
func keepKills(after *flagset.Document, c Change, killed []string) (kept []string, err error) {
	for _, key := range killed {
		f := after.Flags[key]
		if f == nil || f.KillSwitch {
			continue
		}
		if c.Action != Import {
			return nil, refusal.Conflict("%s was killed while this change waited its turn, and it would lift that", key)
		}
		// An import's flags are its own, and shared with no other document.
		f.KillSwitch = true
		kept = append(kept, key)
	}
	return kept, nil
}

// LooksUrgent tells whether a change is meant as an emergency. It needs no document, so it need not wait for one.
func LooksUrgent(c Change) bool {
	const shortPatch = 4 << 10
	if c.Action != Update || len(c.Body) > shortPatch {
		return isEmergency(c.Action, nil)
	}
	var fields wire.Object
	_ = json.Unmarshal(c.Body, &fields)
	delete(fields, "key")
	alone, err := flagset.ParseFlag(wire.Encode(fields), nil)
	return err == nil && alone.KillSwitch
}

func isEmergency(action Action, deltas []Delta) bool {
	if action == Kill || action == Rollback || action == AutoRollback {
		return true
	}
	return len(deltas) == 1 && deltas[0].onlyKills()
}
