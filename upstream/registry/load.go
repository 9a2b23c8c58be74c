package registry

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unique"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// load gives the environment's state in the database, reading only the flags that differ from known's.
func (s *Service) load(tx *store.Tx, known *State) (*State, error) {
	heads := tx.Heads()
	directory := s.directoryAt(tx, heads[DefaultEnvironment])
	environment, err := directory.find(s.name)
	if tx.Failed() {
		return known, nil
	}
	if err != nil {
		return nil, err
	}
	return loadAt(tx.In(s.name), known, heads[s.name], directory, environment)
}

func loadAt(tx *store.Tx, known *State, head store.Head, d *directory, environment Environment) (*State, error) {
	if head == known.head && d == known.directory {
		return known, nil
	}
	if head != known.head && !tx.Follows(known.head) {
		known = emptyState()
	}
	next := &State{published: known.published, head: head, flags: known.flags}
	next.setDirectory(d, environment)
	if head.Revision == known.head.Revision {
		return next, nil
	}
	doc := change.EmptyDocument()
	doc.Revision = head.Revision
	flags, badFlags := loadFlags(tx, known.flags)
	badParts := loadParts(tx, doc)
	if err := errors.Join(badFlags, badParts); err != nil {
		// Not wrapped, since these are no problems of the caller's.
		return nil, errors.New("the database holds what cannot be read: " + err.Error())
	}
	for key, f := range flags {
		doc.Flags[key] = f.Flag
	}
	next.flags = flags
	next.published = publish(doc)
	return next, nil
}

func loadFlags(tx *store.Tx, known map[string]*Flag) (map[string]*Flag, error) {
	flags := map[string]*Flag{}
	var errs []error
	for _, row := range tx.Flags() {
		if f := known[row.Key]; f != nil && f.row == row {
			flags[row.Key] = f
			continue
		}
		f, err := loadFlag(row, tx.Overrides(row.Key))
		if err != nil {
			errs = append(errs, fmt.Errorf("the stored flag %s: %w", row.Key, err))
		}
		flags[row.Key] = f
	}
	return flags, errors.Join(errs...)
}

func loadParts(tx *store.Tx, doc *flagset.Document) error {
	var errs []error
	for _, part := range tx.Parts() {
		var err error
		if part.Kind == KindSegment {
			doc.Segments[part.Name], err = flagset.ParseSegment([]byte(part.Spec))
		} else {
			doc.Plans[part.Name], err = flagset.ParsePlan([]byte(part.Spec))
		}
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

func loadFlag(row store.Flag, overrides []store.Override) (*Flag, error) {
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
	var fields wire.Object
	if err := json.Unmarshal([]byte(row.Spec), &fields); err != nil {
		return nil, err
	}
	fields["overrides"] = json.RawMessage("[" + strings.Join(specs, ",") + "]")
	spec, err := flagset.ParseFlag(wire.Encode(fields), nil)
	if err != nil {
		return nil, err
	}
	return newFlag(row, spec, stamps), nil
}
