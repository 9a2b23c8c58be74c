package change

import (
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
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
}

// Effect is what a change would do.
type Effect struct {
	Deltas []Delta `json:"changes"`
	// Needs is nil if the change needs no approval.
	Needs *refusal.Needs `json:"needs"`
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
	deltas := deltasBetween(in.Document, after)
	p := &Proposal{
		Effect:    &Effect{Deltas: deltas},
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

func isEmergency(action Action, deltas []Delta) bool {
	if action == Kill || action == Rollback || action == AutoRollback {
		return true
	}
	return len(deltas) == 1 && deltas[0].onlyKills()
}
