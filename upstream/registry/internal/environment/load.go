package environment

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// flagsAtOnce is how many flags' overrides one query reads.
const flagsAtOnce = 200

// A source is where a reading takes a part from. It goes on to the next whenever the last was unreadable or not valid,
// so that what it serves depends only on the database, and is the same on every replica.
type source int

const (
	fromRow source = iota
	// fromLog is the last version in the audit log that can be read.
	fromLog
	// switchedOff is a flag that nobody has. A segment or a plan has no such form, and is left out.
	switchedOff
	leftOut
)

// A reading builds a valid document from the rows, with stand-ins for those that cannot be used.
type reading struct {
	tx         *store.Tx
	doc        *flagset.Document
	flags      map[string]*Flag
	sources    map[partName]source
	unreadable map[partName]Unreadable
	// specs has each segment's and plan's.
	specs map[partName]string
}

type partName struct{ kind, name string }

// reread reads every row. It parses the overrides only of flags whose rows differ from the trusted ones'.
func (s *State) reread(tx *store.Tx, trusted map[string]*Flag) *State {
	r := &reading{
		tx:         tx,
		doc:        change.EmptyDocument(),
		flags:      map[string]*Flag{},
		sources:    map[partName]source{},
		unreadable: map[partName]Unreadable{},
		specs:      map[partName]string{},
	}
	r.doc.Revision = s.head.Revision
	var changed []store.Flag
	for _, row := range tx.Document().Flags() {
		if f := trusted[row.Key]; f != nil && f.row == row && !s.isUnreadable(api.KindFlag, row.Key) {
			r.putFlag(f)
		} else {
			changed = append(changed, row)
		}
	}
	r.readFlags(changed)
	for _, row := range tx.Document().Parts() {
		part := partName{kind: row.Kind, name: row.Name}
		r.specs[part] = row.Spec
		if err := readPart(tx.Document(), row, r.doc); err != nil {
			r.reject(part, err)
		}
	}
	for r.rejectInvalid() {
	}

	next := *s
	frozen := flagset.Freeze(r.doc)
	next.published = publish(frozen, storedHistory(tx, frozen.Tag()))
	next.flags = r.flags
	next.unreadable = slices.SortedFunc(maps.Values(r.unreadable), compareUnreadable)
	next.status = ready
	next.bytes = tx.Document().Bytes()
	next.room = 0
	next.readings++
	return &next
}

// rechecked is reread for a State that is at the transaction's head. It is the same State if that finds nothing new.
func (s *State) rechecked(tx *store.Tx, trusted map[string]*Flag) *State {
	next := s.reread(tx, trusted)
	hasSameRow := func(a, b *Flag) bool { return a.row == b.row }
	if next.Frozen.Tag() == s.Frozen.Tag() && slices.Equal(next.unreadable, s.unreadable) &&
		maps.EqualFunc(next.flags, s.flags, hasSameRow) {
		return s
	}
	return next
}

// hasRows reports whether the State has these flags' rows and no others.
func (s *State) hasRows(rows []store.Flag) bool {
	differs := func(row store.Flag) bool { return s.flags[row.Key] == nil || s.flags[row.Key].row != row }
	return len(rows) == len(s.flags) && !slices.ContainsFunc(rows, differs)
}

func (r *reading) putFlag(f *Flag) {
	r.flags[f.Key] = f
	r.doc.Flags[f.Key] = f.Flag
}

func (r *reading) readFlags(all []store.Flag) {
	for rows := range slices.Chunk(all, flagsAtOnce) {
		overrides := r.tx.Document().Overrides(rows)
		if r.tx.Failed() {
			return
		}
		for _, row := range rows {
			r.readFlag(row, overrides[row.Key])
		}
	}
}

func (r *reading) readFlag(row store.Flag, overrideRows []store.Override) {
	part := partName{kind: api.KindFlag, name: row.Key}
	spec, err := parseSpec(row.Spec)
	if err != nil && r.sources[part] == fromRow {
		r.note(part, row.Spec, err)
		r.sources[part] = fromLog
	}
	if r.sources[part] != fromRow {
		spec = flagStandIn(r.tx.Audit(), row, r.sources[part])
	}
	sortOverrideRows(overrideRows)
	overrides, err := parseOverrides(overrideRows, spec)
	if err != nil {
		overrides, overrideRows = r.readEachOverride(row, spec, overrideRows)
	}
	spec.Overrides = flagset.ListOf(overrides...)
	r.putFlag(newFlag(row, spec, stampsOf(overrideRows)))
}

// readEachOverride gives nobody the flag by a row that cannot be read. It also gives the rows that it has used.
func (r *reading) readEachOverride(
	flag store.Flag, spec *flagset.Flag, rows []store.Override,
) (overrides []flagset.Override, used []store.Override) {
	var unreadable []string
	var first error
	for _, row := range rows {
		one, err := parseOverrides([]store.Override{row}, spec)
		if err != nil {
			unreadable = append(unreadable, row.Spec)
			first = cmp.Or(first, fmt.Errorf("its override for %.20s %.60q: %w", row.Level, row.ID, err))
			one = overrideStandIn(row, spec)
		}
		if len(one) > 0 {
			overrides = append(overrides, one...)
			used = append(used, row)
		}
	}
	if first != nil {
		part := partName{kind: api.KindFlag, name: flag.Key}
		r.note(part, flag.Spec, first)
		u := r.unreadable[part]
		u.overrides = strings.Join(unreadable, " ")
		r.unreadable[part] = u
	}
	return overrides, used
}

// note keeps the first cause.
func (r *reading) note(part partName, spec string, cause error) {
	if _, isNoted := r.unreadable[part]; !isNoted {
		firstLine, _, _ := strings.Cut(cause.Error(), "\n")
		// What follows is advice for the author of a file, such as every field that there is.
		fault, _, _ := strings.Cut(firstLine, "; ")
		r.unreadable[part] = Unreadable{Kind: part.kind, Name: part.name, Cause: fault, spec: spec}
	}
}

// rejectInvalid reports whether it has changed the document, which may leave another part invalid.
func (r *reading) rejectInvalid() bool {
	problems, _ := errors.AsType[flagset.Problems](r.doc.Validate())
	rejected := map[partName]bool{}
	// What flags depend on is settled first, so that none is rejected for another part's fault.
	for _, kind := range []string{api.KindSegment, api.KindFlag, api.KindPlan} {
		for _, problem := range problems {
			section, name := problem.Part()
			part := partName{kind: kind, name: name}
			if section == kind+"s" && !rejected[part] {
				rejected[part] = true
				r.reject(part, flagset.Problems{problem}.Within(section, name))
			}
		}
		if len(rejected) > 0 {
			return !r.tx.Failed()
		}
	}
	return false
}

// reject takes a part from its next source.
func (r *reading) reject(part partName, cause error) {
	r.sources[part]++
	from := r.sources[part]
	if part.kind == api.KindFlag {
		row := r.flags[part.name].row
		r.note(part, row.Spec, cause)
		delete(r.flags, part.name)
		delete(r.doc.Flags, part.name)
		if from != leftOut {
			r.readFlags([]store.Flag{row})
		}
		return
	}
	r.note(part, r.specs[part], cause)
	if part.kind == api.KindSegment {
		delete(r.doc.Segments, part.name)
		if last := lastReadableSegment(r.tx.Audit(), part.name); last != nil && from == fromLog {
			r.doc.Segments[part.name] = last
		}
		return
	}
	delete(r.doc.Plans, part.name)
	if last := lastReadablePlan(r.tx.Audit(), part.name, r.doc); last != nil && from == fromLog {
		r.doc.Plans[part.name] = last
	}
}
