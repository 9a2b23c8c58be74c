package change

import (
	"errors"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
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

// Edit gives the valid document that the change would make. Only a Revert reads the history.
func Edit(present *flagset.Document, c Change, history History) (*flagset.Document, error) {
	if c.Action == Import {
		return importDocument(c.Body)
	}
	doc := *present
	var err error
	switch c.Kind() {
	case KindSegment:
		err = editSegments(&doc, c)
	case KindPlan:
		doc.Plans, err = editParts(c, doc.Plans, flagset.ParsePlan)
	default:
		err = editFlags(&doc, c, history)
	}
	if err != nil {
		return nil, err
	}
	if c.Action == Kill || c.Action == AutoRollback || c.Action == Rollback {
		// These cannot make a document invalid, and checking a large one takes time.
		return &doc, nil
	}
	if problems, invalid := errors.AsType[flagset.Problems](doc.Validate()); invalid {
		return nil, problems.Within(c.Kind()+"s", c.Name)
	}
	if f := doc.Flags[c.Name]; c.Kind() == KindFlag && f != nil {
		sortOverrides(f)
	}
	return &doc, nil
}

func importDocument(text []byte) (*flagset.Document, error) {
	parsed, err := flagset.Parse("", text)
	if err != nil {
		return nil, err
	}
	doc := EmptyDocument()
	doc.Flags = parsed.Flags
	maps.Copy(doc.Segments, parsed.Segments)
	maps.Copy(doc.Plans, parsed.Plans)
	for _, f := range doc.Flags {
		sortOverrides(f)
	}
	return doc, nil
}

func editSegments(doc *flagset.Document, c Change) (err error) {
	doc.Segments, err = editParts(c, doc.Segments, flagset.ParseSegment)
	if err != nil || c.Action != DeleteSegment {
		return err
	}
	if users := UsersOfSegment(doc, c.Name); len(users) > 0 {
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
		return nil, refusal.NotFound(c.Kind(), c.Name)
	}
	delete(parts, c.Name)
	return parts, nil
}

func editFlags(doc *flagset.Document, c Change, history History) (err error) {
	present := doc.Flags[c.Name]
	switch {
	case c.Action == Create && !flagset.ValidKey(c.Name):
		return refusal.Invalid("key", "a key is 1 to 100 of A-Z a-z 0-9 _ . - : and starts with a letter or digit")
	case c.Action == Create && present != nil:
		return refusal.Conflict("key: there is already a flag %q", c.Name)
	case c.Action == Create:
		present = &flagset.Flag{}
	case present == nil:
		return refusal.NotFound("flag", c.Name)
	}
	doc.Flags = maps.Clone(doc.Flags)
	f := new(*present)
	switch c.Action {
	case Create, Update:
		f, err = patched(f, c.Body, doc)
	case Delete:
		return deleteFlag(doc, c.Name)
	case SetOverride:
		err = setOverride(f, c.Body)
	case RemoveOverride:
		err = removeOverride(f, c.Body)
	case Kill, AutoRollback:
		f.KillSwitch = true
	case LiftKill:
		f.KillSwitch = false
	case Rollback:
		rollBack(f)
	case Revert:
		f, err = reverted(f, c, history)
	default:
		err = refusal.Invalid("action", "unknown action %q", c.Action)
	}
	doc.Flags[c.Name] = f
	return err
}

// deleteFlag takes the flag out of the plans too.
func deleteFlag(doc *flagset.Document, key string) error {
	if dependents := Dependents(doc)[key]; len(dependents) > 0 {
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

// rollBack shuts every general way in. It keeps the rollout's id, seed and hash, since changing a
// bucket could carry someone out of a rule that turns the flag off.
func rollBack(f *flagset.Flag) {
	rollout := *RolloutOf(f)
	rollout.Percentage = 0
	rollout.Schedule = nil
	rollout.IncludeTenants = nil
	f.Rollout = &rollout
	f.Rules = slices.Clone(f.Rules)
	for i := range f.Rules {
		if f.Rules[i].Value.Enables() {
			f.Rules[i].Percentage = new(flagset.Percentage)
		}
	}
}
