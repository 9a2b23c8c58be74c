package change

import (
	"cmp"
	"encoding/json"
	"fmt"
	"maps"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A merger applies to the registry's document, ours, what has changed from the file that was last imported, the
// base, to the new one, theirs. It goes field by field, and override by override. Any other list is one field.
type merger struct {
	// isFirst is set if there is no base. The file then wins, but removes nothing.
	isFirst   bool
	conflicts flagset.Problems
	err       error
}

func (e *editor) merge(file *flagset.Document) (*flagset.Document, error) {
	last := e.History.LastImport(e.Source)
	m := &merger{isFirst: last == ""}
	base, err := flagset.Parse("", []byte(cmp.Or(last, `{"flags":{}}`)))
	if err != nil {
		return nil, refusal.Conflict("the last file cannot be read, so import this one without merging: %v", err)
	}
	ours := e.Document
	if e.LiftKills {
		ours = e.withStopsUndone(file)
	}
	doc := EmptyDocument()
	doc.Segments = mergeParts(m, "segments",
		base.Segments, ours.Segments, file.Segments, wire.JSONOf, flagset.ParseSegment)
	doc.Plans = mergeParts(m, "plans", base.Plans, ours.Plans, file.Plans, wire.JSONOf, flagset.ParsePlan)
	doc.Flags = mergeParts(m, "flags", base.Flags, ours.Flags, file.Flags, flagToMerge, mergedFlag)
	if len(m.conflicts) > 0 && !e.Theirs {
		return nil, refusal.MergeConflicts(m.conflicts)
	}
	for _, conflict := range m.conflicts {
		e.warn("%s: %s; the file wins", conflict.Field, conflict.Cause)
	}
	if err := cmp.Or(m.err, doc.Validate()); err != nil {
		return nil, refusal.Conflict("the file does not fit the registry's own edits: %v", err)
	}
	return doc, nil
}

func mergeParts[T any](
	m *merger, section string, base, ours, theirs map[string]*T,
	encode func(*T) wire.JSON, parse func([]byte) (*T, error),
) map[string]*T {
	merged := map[string]*T{}
	maps.Copy(merged, ours)
	for _, name := range differingKeys(base, theirs) {
		if wire.JSONOf(base[name]) == wire.JSONOf(theirs[name]) {
			continue
		}
		ourText, theirText := encode(ours[name]), encode(theirs[name])
		switch text := m.value(section+"."+name, encode(base[name]), ourText, theirText); text {
		case "":
			delete(merged, name)
		case ourText:
		case theirText:
			merged[name] = theirs[name]
		default:
			part, err := parse([]byte(text))
			if err != nil {
				m.err = err
				continue
			}
			merged[name] = part
		}
	}
	return merged
}

// value merges one field. Where the two sides conflict, it notes that and gives theirs.
func (m *merger) value(path string, base, ours, theirs wire.JSON) wire.JSON {
	switch {
	case wire.Same(theirs, base), wire.Same(theirs, ours):
		return ours
	case wire.Same(ours, base):
		return theirs
	}
	inBase, inOurs, inTheirs := wire.MembersOf(base), wire.MembersOf(ours), wire.MembersOf(theirs)
	if inOurs == nil || inTheirs == nil {
		if !m.isFirst {
			cause := fmt.Sprintf("the registry has %s, and the file has %s", describeEdit(ours), describeEdit(theirs))
			m.conflicts = append(m.conflicts, flagset.Problem{Field: path, Cause: cause})
		}
		return theirs
	}
	merged := wire.Object{}
	for _, name := range wire.NamesIn(inOurs, inTheirs) {
		text := m.value(path+"."+name, wire.JSON(inBase[name]), wire.JSON(inOurs[name]), wire.JSON(inTheirs[name]))
		if text != "" {
			merged[name] = json.RawMessage(text)
		}
	}
	return wire.JSON(wire.Encode(merged))
}

func describeEdit(text wire.JSON) string {
	switch {
	case text == "":
		return "removed it"
	case len(text) > 120:
		return "changed it"
	}
	return "set it to " + string(text)
}

// flagToMerge makes the overrides an object, so that each is merged by itself. It spells out a default that is off,
// so that a first merge can turn a flag off.
func flagToMerge(f *flagset.Flag) wire.JSON {
	if f == nil {
		return ""
	}
	overrides := map[string]flagset.Override{}
	for o := range f.Overrides.Values() {
		overrides[string(o.Level)+" "+o.ID] = o
	}
	fields := wire.MembersOf(wire.JSONOf(WithOverrides(f, nil)))
	fields["overrides"] = wire.Encode(overrides)
	fields["default"] = wire.Encode(f.Default)
	return wire.JSON(wire.Encode(fields))
}

// mergedFlag reads what flagToMerge writes.
func mergedFlag(text []byte) (*flagset.Flag, error) {
	fields := wire.MembersOf(wire.JSON(text))
	fields["overrides"] = wire.Encode(slices.Collect(maps.Values(wire.MembersOf(wire.JSON(fields["overrides"])))))
	if string(fields["default"]) == "false" {
		delete(fields, "default")
	}
	f, err := flagset.ParseFlag(wire.Encode(fields), nil)
	if err != nil {
		return nil, err
	}
	sortOverrides(f)
	return f, nil
}

// withStopsUndone gives the file's values to the fields that stops have set, which would else pass for live edits.
func (e *editor) withStopsUndone(file *flagset.Document) *flagset.Document {
	doc := copyOf(e.Document)
	for key, theirs := range file.Flags {
		s := e.stopsOf(key)
		if doc.Flags[key] == nil || !s.any() {
			continue
		}
		f := new(*s.flag)
		f.KillSwitch = f.KillSwitch && theirs.KillSwitch
		if s.rollback != nil {
			e.undoRollback(f, theirs)
		}
		doc.Flags[key] = f
	}
	return doc
}

func (e *editor) undoRollback(f, file *flagset.Flag) {
	rollout := *serving.RolloutOf(f)
	rollout.Percentage = cmp.Or(file.Rollout, &flagset.Rollout{Percentage: serving.Percentage(file, e.Now)}).Percentage
	rollout.Schedule = serving.RolloutOf(file).Schedule
	rollout.IncludeTenants = serving.RolloutOf(file).IncludeTenants
	f.Rollout = &rollout
	hasNothingElse := wire.JSONOf(&rollout) == wire.JSONOf(&flagset.Rollout{Percentage: rollout.Percentage})
	if file.Rollout == nil && hasNothingElse {
		f.Rollout = nil
	}
	if len(f.Variants)+len(file.Variants) == 0 {
		f.Default = file.Default
	}
	closed := *file
	closed.RollBack()
	f.Rules = slices.Clone(f.Rules)
	for i, rule := range f.Rules {
		isSame := func(other flagset.Rule) bool { return wire.JSONOf(&other) == wire.JSONOf(&rule) }
		if j := slices.IndexFunc(closed.Rules, isSame); j >= 0 {
			f.Rules[i] = file.Rules[j]
		}
	}
}
