package change

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Elsewhere gives another environment's document.
type Elsewhere func(environment string) (*flagset.Document, error)

// Portable is the part of a flag that a promotion makes the same. The rest is each environment's own.
func Portable(f *flagset.Flag) *flagset.Flag {
	portable := copied(f)
	portable.AutoRollback = nil
	if f.Rollout != nil {
		portable.Rollout = new(*f.Rollout)
		portable.Rollout.ExcludeTenants = nil
	}
	return portable
}

// copied is all that a promotion may take from its source.
func copied(f *flagset.Flag) *flagset.Flag {
	portable := WithOverrides(f, nil)
	portable.KillSwitch = false
	portable.RequiresApproval = false
	portable.Sensitive = false
	return portable
}

// sourceThing starts the name, in a Basis, of what a promotion copies.
const sourceThing = "the source, "

// sourceMark changes whenever a promotion of the flag would copy something else, and when the flag is killed.
func sourceMark(doc *flagset.Document, key string) string {
	f := doc.Flags[key]
	if f == nil {
		return ""
	}
	text := string(wire.JSONOf(copied(f)))
	if f.KillSwitch {
		text += "killed"
	}
	for _, name := range SegmentsOf(f) {
		text += string(wire.JSONOf(doc.Segments[name]))
	}
	return wire.Hash(text)[:32]
}

func (e *editor) readPromotion() (p api.Promotion, err error) {
	decoder := json.NewDecoder(bytes.NewReader(e.Body))
	decoder.DisallowUnknownFields()
	switch {
	case decoder.Decode(&p) != nil || p.From == "":
		return p, refusal.Invalid("from", `the body must be like {"from": "staging"}, perhaps with replaceSegments`)
	case p.From == e.Environment:
		return p, refusal.Invalid("from", "that is where it would go; name the target with ?environment=")
	}
	return p, nil
}

func (e *editor) promote(doc *flagset.Document) error {
	p, err := e.readPromotion()
	if err != nil {
		return err
	}
	source, err := e.Elsewhere(p.From)
	if err != nil {
		return err
	}
	theirs := source.Flags[e.Name]
	if theirs == nil {
		return refusal.NotFound("flag in "+p.From+" called", e.Name)
	}
	for _, r := range theirs.Requires {
		if doc.Flags[r.Flag] == nil {
			return refusal.Conflict("%s requires %s, which %s lacks; promote that first", e.Name, r.Flag, e.Environment)
		}
	}
	f := copied(theirs)
	// A flag that is new here has no markers of its own, and must not arrive unguarded.
	f.RequiresApproval, f.Sensitive = theirs.RequiresApproval, theirs.Sensitive
	if ours := doc.Flags[e.Name]; ours != nil {
		e.keepGuards(f, ours)
	} else if deleted := e.deletedFlag(e.Name); deleted != nil {
		f.KillSwitch = deleted.KillSwitch
	}
	switch {
	case f.KillSwitch:
		e.warn("%s stays killed in %s", e.Name, e.Environment)
	case theirs.KillSwitch:
		e.warn("%s is killed in %s, and a promotion does not copy that", e.Name, p.From)
	}
	doc.Flags = maps.Clone(doc.Flags)
	doc.Flags[e.Name] = f
	e.promoteSegments(doc, source, p)
	e.proposal.PromotedFrom = p.From
	e.proposal.source = map[string]string{sourceThing + e.Name + " in " + p.From: sourceMark(source, e.Name)}
	return nil
}

// keepGuards gives a promoted flag all that protects the target's users.
func (e *editor) keepGuards(f, ours *flagset.Flag) {
	f.RequiresApproval, f.Sensitive = ours.RequiresApproval, ours.Sensitive
	f.Overrides = ours.Overrides
	f.KillSwitch = ours.KillSwitch
	f.AutoRollback = cmp.Or(ours.AutoRollback, f.AutoRollback)
	excluded := serving.RolloutOf(ours).ExcludeTenants
	if len(excluded) == 0 {
		return
	}
	// Only a rollout can exclude a tenant, so a flag that has none gets one that moves nobody else.
	rollout := *cmp.Or(f.Rollout, &flagset.Rollout{Percentage: serving.Percentage(f, e.Now)})
	rollout.ExcludeTenants = slices.Concat(excluded, sets.Subtract(rollout.ExcludeTenants, excluded))
	// Being included would beat being excluded.
	shutOut := sets.Subtract(excluded, serving.RolloutOf(ours).IncludeTenants)
	rollout.IncludeTenants = sets.Subtract(rollout.IncludeTenants, shutOut)
	f.Rollout = &rollout
}

// promoteSegments moves no other flag's users unless it is told to.
func (e *editor) promoteSegments(doc, source *flagset.Document, p api.Promotion) {
	doc.Segments = maps.Clone(doc.Segments)
	for _, name := range SegmentsOf(doc.Flags[e.Name]) {
		ours, theirs := doc.Segments[name], source.Segments[name]
		if ours != nil && wire.JSONOf(ours) == wire.JSONOf(theirs) {
			continue
		}
		others := sets.Subtract(e.uses().users[name], []string{e.Name})
		switch {
		case ours == nil:
		case len(others) == 0:
			e.warn("the segment %q differs in %s, and is replaced by that of %s", name, e.Environment, p.From)
		case p.ReplaceSegments:
			e.warn("the segment %q differs in %s, and is replaced, for %s too",
				name, e.Environment, strings.Join(others, ", "))
		default:
			e.warn("the segment %q differs in %s, and is kept, since it is also used by %s; "+
				"replaceSegments replaces it",
				name, e.Environment, strings.Join(others, ", "))
			continue
		}
		doc.Segments[name] = theirs
	}
}
