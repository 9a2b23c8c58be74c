package environment

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unique"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// flagsAtOnce is how many flags' overrides one query reads.
const flagsAtOnce = 200

// advance gives the State at the transaction's head, which must follow from this one's.
func (s *State) advance(tx *store.Tx, head store.Head) *State {
	next := *s
	next.head = head
	if head.Revision == s.head.Revision && s.status != loading {
		return &next
	}
	return next.reread(tx)
}

// reread parses only the flags whose rows differ from those that the State has.
//
// What this binary cannot parse, as a newer one may have written, gets a placeholder and makes the State unreadable.
// It is never served, but an import can be worked out against it, and so keeps its kills and needs its approvals.
func (s *State) reread(tx *store.Tx) *State {
	doc := change.EmptyDocument()
	doc.Revision = s.head.Revision
	next := *s
	next.flags = readFlags(tx, s.flags)
	parts := tx.Document().Parts()
	problems := readParts(parts, doc)
	next.bytes = 0
	for _, part := range parts {
		next.bytes += len(part.Name) + len(part.Spec)
	}
	for key, f := range next.flags {
		doc.Flags[key] = f.Flag
		next.bytes += len(key) + f.bytes
		if f.problem != nil {
			problems = append(problems, fmt.Sprintf("the stored flag %q: %v", key, f.problem))
		}
	}
	if len(problems) > 0 {
		slices.Sort(problems)
		next.status = unreadable
		next.damage = &damage{problems: problems, stored: doc}
		return &next
	}
	return next.with(doc, next.flags)
}

// with is the State with another document, all of which can be read.
func (s *State) with(doc *flagset.Document, flags map[string]*Flag) *State {
	next := *s
	next.published = publish(doc)
	next.head.Revision = doc.Revision
	next.flags = flags
	next.status = ready
	next.damage = nil
	return &next
}

func readFlags(tx *store.Tx, known map[string]*Flag) map[string]*Flag {
	flags := map[string]*Flag{}
	var changed []store.Flag
	for _, row := range tx.Document().Flags() {
		if f := known[row.Key]; f != nil && f.row == row {
			flags[row.Key] = f
		} else {
			changed = append(changed, row)
		}
	}
	for rows := range slices.Chunk(changed, flagsAtOnce) {
		overrides := tx.Document().Overrides(rows)
		if tx.Failed() {
			break
		}
		for _, row := range rows {
			f, err := parseFlag(row, overrides[row.Key])
			if err != nil {
				f = placeholderFlag(row, err)
			}
			flags[row.Key] = f
		}
	}
	return flags
}

func parseFlag(row store.Flag, overrides []store.Override) (*Flag, error) {
	slices.SortFunc(overrides, func(a, b store.Override) int {
		return cmp.Or(cmp.Compare(a.Level, b.Level), cmp.Compare(a.ID, b.ID))
	})
	specs := make([]string, len(overrides))
	stamps := make([]stamp, len(overrides))
	for i, o := range overrides {
		specs[i] = o.Spec
		// Few people set many overrides.
		stamps[i] = stamp{by: unique.Make(o.SetBy).Value(), at: o.SetAt}
	}
	fields := wire.MembersOf(wire.JSON(row.Spec))
	if fields == nil {
		return nil, errors.New("it is not a JSON object")
	}
	fields["overrides"] = json.RawMessage("[" + strings.Join(specs, ",") + "]")
	text, err := json.Marshal(fields)
	if err != nil {
		return nil, errors.New("one of its overrides is not JSON")
	}
	spec, err := flagset.ParseFlag(text, nil)
	if err != nil {
		return nil, err
	}
	f := newFlag(row, spec, stamps)
	f.bytes = len(text)
	return f, nil
}

// unreadablePrefix starts a placeholder's description, so that the audit log keeps the text that an import replaces.
const unreadablePrefix = "This could not be read: "

func placeholderFlag(row store.Flag, problem error) *Flag {
	var guards struct{ KillSwitch, RequiresApproval, Sensitive bool }
	_ = json.Unmarshal([]byte(row.Spec), &guards)
	spec := &flagset.Flag{
		Description:      unreadablePrefix + row.Spec,
		KillSwitch:       guards.KillSwitch,
		RequiresApproval: guards.RequiresApproval,
		Sensitive:        guards.Sensitive,
	}
	f := newFlag(row, spec, nil)
	f.problem = problem
	return f
}

func readParts(parts []store.Part, doc *flagset.Document) (problems []string) {
	for _, part := range parts {
		var err error
		if part.Kind == api.KindSegment {
			doc.Segments[part.Name], err = flagset.ParseSegment([]byte(part.Spec))
			if err != nil {
				doc.Segments[part.Name] = &flagset.Segment{Description: unreadablePrefix + part.Spec}
			}
		} else {
			doc.Plans[part.Name], err = flagset.ParsePlan([]byte(part.Spec))
			if err != nil {
				doc.Plans[part.Name] = &flagset.Plan{Description: unreadablePrefix + part.Spec}
			}
		}
		if err != nil {
			problems = append(problems, fmt.Sprintf("the stored %s %q: %v", part.Kind, part.Name, err))
		}
	}
	return problems
}
