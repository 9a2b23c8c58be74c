package change

import (
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Setting is all that the rules know of the registry.
type Setting struct {
	Document *flagset.Document
	// Uses are the Document's, if they are kept with it.
	Uses    *Uses
	History History
	Now     time.Time
	// VersionOf is 0 for a flag that does not exist.
	VersionOf func(key string) int64
	// WithAdmins lists those of the tenants that have a tenant-admin.
	WithAdmins func(tenants []string) []string
	// Environment is the document's name, and Protected has every change there wait for an approval.
	Environment string
	Protected   bool
	// Elsewhere gives another environment's document, for a promotion.
	Elsewhere Elsewhere
	// Overtook, if it is set, reports whether an entry was made after the change was sent.
	Overtook func(Past) bool
}

func (in Setting) uses() *Uses { return in.Uses.of(in.Document) }

// Proposal is a valid change, worked out and not yet made.
type Proposal struct {
	*api.Effect
	// After shares with Before every part but those that have Changed, which are the ones that the Deltas name.
	Before, After *flagset.Document
	Changed       flagset.Names
	// Uses are After's.
	Uses *Uses
	// Reached are the flags whose answers may change, in order.
	Reached []string
	// Stopped are those of them that were killed or rolled back, and that someone may gain.
	Stopped []api.Gain
	// File is the document that an import was given.
	File *flagset.Document
	// PromotedFrom is the environment that a promotion copies from.
	PromotedFrom string
	// Emergency is set for a kill or a rollback, which nothing may hold up.
	Emergency bool
	// RestartsTest is set for the change that does only that.
	RestartsTest bool
	// Obstacle is why the change cannot be made as things stand, whatever approvals it has.
	Obstacle error

	in Setting
	// flag is the one that the change names, if it does.
	flag string
	// source marks what a promotion copies, as a Basis does.
	source map[string]string
}

// Propose fails if the change is not valid.
func Propose(c Change, in Setting) (*Proposal, error) {
	// An import reads every flag anyway, and may be given a document of its own.
	if in.Uses == nil || c.Action == Import {
		in.Uses = &Uses{}
	}
	p := &Proposal{
		Effect:       &api.Effect{Warnings: []string{}},
		Before:       in.Document,
		RestartsTest: c.Action == RestartTest,
		in:           in,
	}
	if KindOf(c.Action) == api.KindFlag {
		p.flag = c.Name
	}
	e := &editor{Change: c, Setting: in, proposal: p}
	after, touched, err := e.edit()
	if err != nil {
		return nil, err
	}
	shareLists(p.Before, after, touched)
	deltas := e.deltas(after, touched)
	if len(deltas) == 0 && (p.RestartsTest || e.isNewStop()) {
		deltas = append(deltas, flagDelta(c.Name, p.Before.Flags[c.Name], after.Flags[c.Name]))
	}
	p.Changed = namesOf(deltas)
	shareUnchanged(p.Before, after, touched, p.Changed)
	p.After = after
	p.Deltas = deltas
	p.Uses = in.Uses.after(p)
	p.Reached = reach(p.Before, after, p.Changed, in.uses())
	p.Emergency = isStop(c.Action) || len(deltas) == 1 && onlyKills(deltas[0]) || setsOnlyKillSwitch(c)
	if p.Emergency {
		return p, nil
	}
	if err := checkReadable(deltas); err != nil {
		return nil, err
	}
	p.Stopped = in.stoppedAmong(p.Reached, after)
	p.Needs = p.needs(c.Action)
	// An import describes a whole state, in which a flag may well be waiting for another.
	if c.Action != Import {
		p.Obstacle = checkDependencies(p.Before, p.After, deltas, in.Now)
	}
	return p, nil
}

// LooksUrgent tells whether a change is meant as an emergency. It needs no document, so it need not wait for one.
func LooksUrgent(c Change) bool { return isStop(c.Action) || killingPatch(c) != nil }

func setsOnlyKillSwitch(c Change) bool { return len(killingPatch(c)) == 1 }

// killingPatch is the fields of a short patch that sets the kill switch, and nil for any other change.
func killingPatch(c Change) wire.Object {
	const shortPatch = 4 << 10
	if c.Action != Update || len(c.Body) > shortPatch {
		return nil
	}
	fields := wire.MembersOf(wire.JSON(c.Body))
	delete(fields, "key")
	if alone, err := flagset.ParseFlag(wire.Encode(fields), nil); err != nil || !alone.KillSwitch {
		return nil
	}
	return fields
}

func isStop(action Action) bool {
	return action == Kill || action == Rollback || action == AutoRollback
}
