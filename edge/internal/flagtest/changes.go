package flagtest

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A Series is a random document that goes through random changes, as a registry's does. Some of its lists of
// overrides and of values are several chunks long.
type Series struct {
	Generator
	Frozen *flagset.Frozen

	// ids are those that changes have put in lists or taken out, the latest last.
	ids []string
	// doc and changed are the change in the making. donor has parts for it to take.
	doc, donor *flagset.Document
	changed    flagset.Names
}

// NewSeries is repeatable, as NewGenerator is.
func NewSeries(seed int) *Series {
	s := &Series{Generator: NewGenerator(seed)}
	s.Frozen = flagset.Freeze(s.parsedDocument())
	for range 3 {
		s.try(s.spliceOverrides)
		s.try(s.spliceSegment)
		s.try(s.spliceRule)
	}
	return s
}

func (s *Series) parsedDocument() *flagset.Document {
	doc, err := flagset.Parse("random", s.Document())
	if err != nil {
		panic(err)
	}
	return doc
}

// Change makes the next document, and gives the difference that leads to it.
func (s *Series) Change() flagset.Difference {
	before := s.Frozen
	if s.donor == nil || s.oneIn(4) {
		s.donor = s.parsedDocument()
	}
	edits := []func(){
		s.stop, s.stop, s.takeRollout, s.takeFlag, s.addFlag, s.deleteFlag, s.reverseVariants, s.copyRules,
		s.spliceOverrides, s.spliceOverrides, s.spliceRule, s.spliceSegment, s.spliceSegment,
		s.takeSegment, s.deleteSegment, s.takePlan,
	}
	for s.Frozen == before {
		s.try(func() {
			for range pick(s.Generator, 1, 1, 1, 1, 2, 5) {
				pick(s.Generator, edits...)()
			}
		})
	}
	return flagset.Between(before, s.Frozen)
}

// try keeps an edit only if it leaves the document valid.
func (s *Series) try(edit func()) {
	before := s.Frozen.Document()
	s.doc = &flagset.Document{
		Version:  before.Version,
		Revision: before.Revision + 1,
		Flags:    maps.Collect(maps.All(before.Flags)),
		Segments: maps.Collect(maps.All(before.Segments)),
		Plans:    maps.Collect(maps.All(before.Plans)),
	}
	s.changed = flagset.Names{}
	edit()
	if s.doc.Validate() == nil {
		s.Frozen = s.Frozen.Next(s.doc, s.changed)
	}
}

// ListedContext is Context, with ids that the long lists have or have had.
func (s *Series) ListedContext() Object {
	context := s.Context()
	for _, name := range []string{"userId", "tenantId", "x"} {
		id := pick(s.Generator, s.ids[max(len(s.ids)-4, 0):]...)
		context[name] = pick[any](s.Generator, id, id, strings.ToUpper(id), pick(s.Generator, s.ids...), context[name])
	}
	return context
}

func anyName[T any](g Generator, parts map[string]*T) string {
	return pick(g, slices.Sorted(maps.Keys(parts))...)
}

// editFlag gives a copy of some flag, which has taken its place.
func (s *Series) editFlag() *flagset.Flag {
	key := anyName(s.Generator, s.doc.Flags)
	s.changed.Flags = append(s.changed.Flags, key)
	s.doc.Flags[key] = new(*s.doc.Flags[key])
	return s.doc.Flags[key]
}

func (s *Series) donorFlag() *flagset.Flag { return s.donor.Flags[anyName(s.Generator, s.donor.Flags)] }

func (s *Series) stop() {
	f := s.editFlag()
	f.KillSwitch = !f.KillSwitch && s.oneIn(2)
	f.Inactive = !f.Inactive && flagset.Negated(s.oneIn(5))
}

func (s *Series) takeRollout() { s.editFlag().Rollout = s.donorFlag().Rollout }

func (s *Series) takeFlag() { *s.editFlag() = *s.donorFlag() }

func (s *Series) addFlag() {
	key := fmt.Sprint(pick(s.Generator, "a", "f", "f.", "z"), s.IntN(12))
	s.changed.Flags = append(s.changed.Flags, key)
	s.doc.Flags[key] = s.donorFlag()
}

func (s *Series) deleteFlag() {
	if key := anyName(s.Generator, s.doc.Flags); len(s.doc.Flags) > 1 {
		s.changed.Flags = append(s.changed.Flags, key)
		delete(s.doc.Flags, key)
	}
}

func (s *Series) reverseVariants() {
	f := s.editFlag()
	f.Variants = slices.Clone(f.Variants)
	slices.Reverse(f.Variants)
}

func (s *Series) copyRules() {
	s.editFlag().Rules = s.doc.Flags[anyName(s.Generator, s.doc.Flags)].Rules
}

// newID is in either case, or a number.
func (s *Series) newID() string {
	return fmt.Sprint(pick(s.Generator, "user-", "user-", "USER-", ""), s.IntN(2000))
}

// spliced most often adds and removes a few items, and sometimes hundreds.
func spliced[T comparable](s *Series, l flagset.List[T], newItem func() T, idOf func(T) string) flagset.List[T] {
	added := pick(s.Generator, 0, 1, 1, 2)
	if l.Len() < 20 && s.oneIn(2) || s.oneIn(25) {
		added = pick(s.Generator, 9, 300, 700)
	}
	splice := flagset.Splice[T]{At: s.IntN(l.Len() + 1)}
	for i := range min(pick(s.Generator, 0, 0, 0, 1, 1, 1, 2, 400), l.Len()-splice.At) {
		splice.Removed = append(splice.Removed, l.At(splice.At+i))
	}
	for range added {
		splice.Added = append(splice.Added, newItem())
	}
	for _, items := range [][]T{splice.Removed, splice.Added} {
		if len(items) > 0 {
			s.ids = append(s.ids, idOf(items[0]), idOf(items[len(items)-1]))
		}
	}
	return l.Spliced(splice)
}

func (s *Series) spliceOverrides() {
	f := s.editFlag()
	taken := map[string]bool{}
	for o := range f.Overrides.Values() {
		taken[o.ID] = true
	}
	newOverride := func() flagset.Override {
		o := flagset.Override{
			Level:    pick(s.Generator, flagset.LevelUser, flagset.LevelUser, flagset.LevelTenant),
			ID:       s.newID(),
			Value:    flagset.Choice{On: s.oneIn(2)},
			Inactive: flagset.Negated(s.oneIn(10)),
		}
		for taken[o.ID] {
			o.ID += "0"
		}
		taken[o.ID] = true
		if len(f.Variants) > 0 && s.oneIn(2) {
			o.Value = flagset.Choice{Variant: pick(s.Generator, f.Variants...).Name}
		}
		if !s.oneIn(3) {
			o.ExpiresAt = s.boundary().Add(time.Duration(s.IntN(3000)) * time.Second)
		}
		return o
	}
	f.Overrides = spliced(s, f.Overrides, newOverride, func(o flagset.Override) string { return o.ID })
}

// spliceValues edits the first list of some conditions, or adds one. A list may hold a value twice.
func (s *Series) spliceValues(conditions []flagset.Condition) []flagset.Condition {
	conditions = slices.Clone(conditions)
	at := slices.IndexFunc(conditions, func(c flagset.Condition) bool { return c.Operator == flagset.In })
	if at < 0 {
		at = len(conditions)
		attribute := pick(s.Generator, "userId", "x")
		conditions = append(conditions, flagset.Condition{Attribute: attribute, Operator: flagset.In})
	}
	c := &conditions[at]
	newLiteral := func() flagset.Literal {
		if c.Values.Len() > 0 && s.oneIn(3) {
			return c.Values.At(s.IntN(c.Values.Len()))
		}
		if s.oneIn(4) {
			return flagset.Literal{Kind: flagset.Number, Text: fmt.Sprint(s.IntN(2000), pick(s.Generator, "", ".0"))}
		}
		return flagset.Literal{Text: s.newID()}
	}
	c.Values = spliced(s, c.Values, newLiteral, func(l flagset.Literal) string { return l.Text })
	c.IgnoreCase = c.IgnoreCase != s.oneIn(6)
	return conditions
}

func (s *Series) spliceRule() {
	f := s.editFlag()
	f.Rules = slices.Clone(f.Rules)
	if len(f.Rules) == 0 {
		f.Rules = []flagset.Rule{{Value: flagset.Choice{On: true}}}
	}
	f.Rules[0].Conditions = s.spliceValues(f.Rules[0].Conditions)
}

// editSegment gives the name of a segment, which need not exist.
func (s *Series) editSegment() string {
	name := pick(s.Generator, "s0", "s1", "s0", "s1", "unread")
	s.changed.Segments = append(s.changed.Segments, name)
	return name
}

func (s *Series) spliceSegment() {
	name := s.editSegment()
	var segment flagset.Segment
	if before := s.doc.Segments[name]; before != nil {
		segment = *before
	}
	segment.Conditions = s.spliceValues(segment.Conditions)
	s.doc.Segments[name] = &segment
	if name != "unread" && s.oneIn(3) {
		member := flagset.Condition{Operator: flagset.InSegment, Values: flagset.ListOf(flagset.Literal{Text: name})}
		s.editFlag().Rules = []flagset.Rule{{Conditions: []flagset.Condition{member}, Value: flagset.Choice{On: true}}}
	}
}

func (s *Series) takeSegment() {
	s.doc.Segments[s.editSegment()] = s.donor.Segments[anyName(s.Generator, s.donor.Segments)]
}

func (s *Series) deleteSegment() { delete(s.doc.Segments, s.editSegment()) }

func (s *Series) takePlan() {
	name := pick(s.Generator, plans...).(string)
	s.changed.Plans = append(s.changed.Plans, name)
	plan := &flagset.Plan{}
	for range s.IntN(4) {
		plan.Features = append(plan.Features, anyName(s.Generator, s.doc.Flags))
	}
	for range s.IntN(3) {
		plan.Tenants = append(plan.Tenants, pick(s.Generator, tenants...).(string))
	}
	s.doc.Plans[name] = plan
	if s.oneIn(4) {
		delete(s.doc.Plans, name)
	}
}
