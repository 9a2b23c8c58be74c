package environment

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const remedy = "upgrade the registry, or import the environment's flags again"

// Unreadable is a stored flag, segment or plan that this registry cannot read, or that is not valid.
type Unreadable struct {
	Kind, Name, Cause string

	// spec is its row's text, and overrides that of those of a flag's overrides that cannot be read.
	spec, overrides string
}

// String names the row, and says what is wrong with it.
func (u Unreadable) String() string {
	return fmt.Sprintf("the stored %s %.120q (%.300s)", u.Kind, u.Name, strings.ToValidUTF8(u.Cause, "?"))
}

func compareUnreadable(a, b Unreadable) int {
	return cmp.Or(cmp.Compare(a.Kind, b.Kind), cmp.Compare(a.Name, b.Name))
}

// Unreadable lists in order what the document has stand-ins for.
func (s *State) Unreadable() []Unreadable { return s.unreadable }

func (s *State) isUnreadable(kind, name string) bool {
	_, found := slices.BinarySearchFunc(s.unreadable, Unreadable{Kind: kind, Name: name}, compareUnreadable)
	return found
}

// CheckWhole is Err for a caller that would copy the document elsewhere, where stand-ins would pass for the truth.
func (s *State) CheckWhole() error {
	if err := s.Err(); err != nil || len(s.unreadable) == 0 {
		return err
	}
	others := ""
	if len(s.unreadable) > 1 {
		others = fmt.Sprintf(" and %d more", len(s.unreadable)-1)
	}
	const text = "the environment %q cannot be exported or promoted from, since this registry cannot read %s%s; %s"
	return refusal.Unavailable(text, s.environment.Name, s.unreadable[0], others, remedy)
}

func (e *Environment) logUnreadable(before, after []Unreadable) {
	for _, u := range after {
		if _, isLogged := slices.BinarySearchFunc(before, u, compareUnreadable); !isLogged {
			e.options.Logger.Error("a stored row cannot be read, so its last readable version is served, or it is off",
				"kind", u.Kind, "name", u.Name, "error", u.Cause, "remedy", remedy)
		}
	}
	if len(before) > 0 && len(after) == 0 {
		e.options.Logger.Info("every stored row can be read again")
	}
}

// withStandInsMarked is the document that a whole import replaces. Each stand-in has its row's text as its description,
// so that the import differs from it, needs its approvals, and leaves that text in the audit log.
func (s *State) withStandInsMarked() *flagset.Document {
	if len(s.unreadable) == 0 {
		return s.Document
	}
	doc := *s.Document
	doc.Flags = maps.Clone(doc.Flags)
	doc.Segments = maps.Clone(doc.Segments)
	doc.Plans = maps.Clone(doc.Plans)
	for _, u := range s.unreadable {
		mark := "This could not be read: " + strings.ToValidUTF8(strings.TrimSpace(u.spec+" "+u.overrides), "?")
		switch u.Kind {
		case api.KindFlag:
			ownCopy(doc.Flags, u.Name).Description = mark
		case api.KindSegment:
			ownCopy(doc.Segments, u.Name).Description = mark
		case api.KindPlan:
			ownCopy(doc.Plans, u.Name).Description = mark
		}
	}
	return &doc
}

// ownCopy replaces a part by a copy that may be changed, or adds an empty one.
func ownCopy[T any](parts map[string]*T, name string) *T {
	parts[name] = new(*cmp.Or(parts[name], new(T)))
	return parts[name]
}

func (s *State) warnOfRepairs(p *change.Proposal) {
	for _, u := range s.unreadable {
		const text = "this replaces %s, which cannot be read; the audit log keeps its text"
		p.Warnings = append(p.Warnings, fmt.Sprintf(text, u))
	}
}

// checkClearOfUnreadable lets every kill through, and any other change that cannot bear on what is unreadable.
func (s *State) checkClearOfUnreadable(c change.Change, p *change.Proposal) error {
	if p.Emergency && c.Action != change.Rollback {
		return nil
	}
	for _, u := range s.unreadable {
		if u.bearsOn(p) {
			const text = "this change may affect %s, which this registry cannot read; kills still work, " +
				"and for anything else, %s"
			return refusal.Conflict(text, u, remedy)
		}
	}
	return nil
}

// bearsOn goes by the names in the row's text, since the stand-in may not refer to all that the row does.
func (u Unreadable) bearsOn(p *change.Proposal) bool {
	mentions := func(name string) bool { return strings.Contains(u.spec+u.overrides, string(wire.Encode(name))) }
	touches := func(d api.Delta) bool {
		switch {
		case d.Kind == u.Kind && d.Name == u.Name:
			return true
		case p.Emergency || u.Kind == api.KindSegment:
			return false
		case u.Kind == api.KindPlan:
			// A tenant may be in only one plan, and a plan may list only flags that exist.
			return d.Kind == api.KindPlan || d.After == "" && mentions(d.Name)
		case d.Kind == api.KindPlan:
			return mentions("entitlement") || mentions("plan")
		}
		return mentions(d.Name)
	}
	switch {
	case slices.ContainsFunc(p.Deltas, touches):
		return true
	case p.Emergency:
		return false
	case u.Kind == api.KindFlag:
		return slices.ContainsFunc(p.Reached, mentions)
	}
	// Approvers would be shown the stand-in, and not what is served once the row can be read.
	return p.Needs != nil && change.Bears(p.Basis(), u.Kind, u.Name)
}
