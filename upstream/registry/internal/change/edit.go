package change

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// EmptyDocument has all of its maps.
func EmptyDocument() *flagset.Document {
	return &flagset.Document{
		Version:  flagset.FormatVersion,
		Flags:    map[string]*flagset.Flag{},
		Segments: map[string]*flagset.Segment{},
		Plans:    map[string]*flagset.Plan{},
	}
}

// An editor makes one change, and notes in its proposal what the author should be told.
type editor struct {
	Change
	Setting
	proposal *Proposal
	// isOldCopy is set for a patch that was read from an earlier version of its flag.
	isOldCopy bool
	// replacesOverrides is set for a change that gives its flag a whole list of them.
	replacesOverrides bool
}

func (e *editor) warn(format string, args ...any) {
	e.proposal.Warnings = append(e.proposal.Warnings, fmt.Sprintf(format, args...))
}

func (e *editor) warnOf(problems flagset.Problems) {
	for _, problem := range problems {
		// The text that the registry gets is rarely the one that its author wrote.
		problem.Line = 0
		e.warn("%s", problem)
	}
}

// edit gives the valid document that the change would make, and the parts of it that may differ.
func (e *editor) edit() (doc *flagset.Document, touched flagset.Names, err error) {
	if e.Action == Import {
		doc, err = e.importDocument()
	} else {
		doc, err = e.editOne()
	}
	if err != nil {
		return nil, touched, err
	}
	touched = e.touchedIn(doc)
	if isStop(e.Action) {
		// These cannot make a document invalid, and nothing may hold them up.
		return doc, touched, nil
	}
	if e.Action != Import {
		if err := e.check(doc, touched); err != nil {
			return nil, touched, err
		}
	}
	return doc, touched, e.keepStops(doc, touched.Flags)
}

func (e *editor) editOne() (_ *flagset.Document, err error) {
	c := e.Change
	doc := *e.Document
	switch KindOf(c.Action) {
	case api.KindSegment:
		err = e.editSegments(&doc)
	case api.KindPlan:
		doc.Plans, err = editParts(c, doc.Plans, flagset.ParsePlan)
	default:
		err = e.editFlags(&doc)
	}
	return &doc, err
}

// touchedIn compares all the flags only for an import, since any other change edits at most the flag that it names.
func (e *editor) touchedIn(doc *flagset.Document) flagset.Names {
	if e.Action == Import {
		return differingParts(e.Document, doc)
	}
	touched := flagset.Names{
		Segments: differingKeys(e.Document.Segments, doc.Segments),
		Plans:    differingKeys(e.Document.Plans, doc.Plans),
	}
	if KindOf(e.Action) == api.KindFlag {
		touched.Flags = []string{e.Name}
	}
	return touched
}

// check sorts a new list of overrides only once it is valid, so that a problem names the place that its author knows.
func (e *editor) check(doc *flagset.Document, touched flagset.Names) error {
	if problems, invalid := errors.AsType[flagset.Problems](doc.ValidateChanged(e.Document, touched)); invalid {
		return problems.Within(KindOf(e.Action)+"s", e.Name)
	}
	if e.replacesOverrides {
		sortOverrides(doc.Flags[e.Name])
	}
	return nil
}

// NotFound says that there is no such flag, segment or plan, and which may have been meant.
func NotFound[T any](kind, name string, known map[string]*T) error {
	if meant := flagset.Meant(name, slices.Sorted(maps.Keys(known))); meant != "" {
		return refusal.NotFoundBut(kind, name, meant)
	}
	return refusal.NotFound(kind, name)
}

func (e *editor) editSegments(doc *flagset.Document) (err error) {
	c := e.Change
	if c.Action == PatchSegment {
		return e.patchSegment(doc)
	}
	doc.Segments, err = editParts(c, doc.Segments, flagset.ParseSegment)
	if err != nil || c.Action != DeleteSegment {
		return err
	}
	if users := e.uses().users[c.Name]; len(users) > 0 {
		return refusal.Conflict("the segment %q is used by %s", c.Name, strings.Join(users, ", "))
	}
	return nil
}

func editParts[T any](c Change, parts map[string]*T, parse func([]byte) (*T, error)) (_ map[string]*T, err error) {
	parts = maps.Clone(parts)
	if c.Action == PutSegment || c.Action == PutPlan {
		parts[c.Name], err = parse(c.Body)
		return parts, err
	}
	if parts[c.Name] == nil {
		return nil, NotFound(KindOf(c.Action), c.Name, parts)
	}
	delete(parts, c.Name)
	return parts, nil
}

func (e *editor) editFlags(doc *flagset.Document) (err error) {
	c := e.Change
	present := doc.Flags[c.Name]
	switch {
	case c.Action == Create && !flagset.ValidKey(c.Name):
		return refusal.Invalid("key", "a key is 1 to 100 of A-Z a-z 0-9 _ . - : and starts with a letter or digit")
	case c.Action == Create && present != nil:
		return refusal.Conflict("key: there is already a flag %q", c.Name)
	case c.Action == Promote:
		return e.promote(doc)
	case c.Action == Restore:
		return e.restore(doc)
	case c.Action == Create:
		present = &flagset.Flag{}
	case present == nil:
		return NotFound(api.KindFlag, c.Name, doc.Flags)
	}
	doc.Flags = maps.Clone(doc.Flags)
	f := new(*present)
	switch c.Action {
	case Create, Update:
		f, err = e.patched(f, doc)
	case Delete:
		return e.deleteFlag(doc)
	case SetOverride:
		err = setOverrides(f, c.Body)
	case RemoveOverride:
		err = removeOverrides(f, c.Body)
	case Kill, AutoRollback:
		f.KillSwitch = true
	case LiftKill:
		f.KillSwitch = false
	case Rollback:
		e.rollBack(f)
	case RestartTest:
		if !experiment.IsRunning(f, e.Now) {
			err = refusal.Conflict("%s has no test to restart, since chance does not decide what anyone gets", c.Name)
		}
	case Revert:
		f, err = reverted(f, c, e.History)
	default:
		err = refusal.Invalid("action", "unknown action %q", c.Action)
	}
	doc.Flags[c.Name] = f
	return err
}

// deleteFlag takes the flag out of the plans too.
func (e *editor) deleteFlag(doc *flagset.Document) error {
	key := e.Name
	if dependents := e.uses().dependents[key]; len(dependents) > 0 {
		return refusal.Conflict("%s is required by %s", key, strings.Join(dependents, ", "))
	}
	delete(doc.Flags, key)
	doc.Plans = maps.Clone(doc.Plans)
	isKey := func(feature string) bool { return feature == key }
	for name, plan := range doc.Plans {
		if slices.Contains(plan.Features, key) {
			without := *plan
			without.Features = slices.DeleteFunc(slices.Clone(plan.Features), isKey)
			doc.Plans[name] = &without
		}
	}
	return nil
}
