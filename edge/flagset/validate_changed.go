package flagset

import "slices"

// ValidateChanged is Validate for a document that differs from a valid one in the named parts at most, and costs what
// they do. It does not see that an override repeats one in a chunk that the two flags share.
func (doc *Document) ValidateChanged(before *Document, changed Names) error {
	isWithinLimit := overridesAdded(before, doc, changed) <= 0 || doc.overrideCount() <= MaxOverrides
	if isWithinLimit && doc.isValidSince(before, changed, func() {}) {
		return nil
	}
	return doc.Validate()
}

// overridesAdded is negative if more have been removed.
func overridesAdded(before, after *Document, changed Names) (added int) {
	for _, key := range changed.Flags {
		added += flagSection.list(after.Flags[key], 0).Len()
		added -= flagSection.list(before.Flags[key], 0).Len()
	}
	return added
}

// isValidSince leaves the limit on overrides to its caller, since counting them reads every flag.
func (doc *Document) isValidSince(before *Document, changed Names, pause func()) bool {
	v := newValidator(doc, pause)
	v.outline()
	for _, name := range changed.Segments {
		if s := doc.Segments[name]; s != nil {
			v.segment(name, segmentSection.withNewItems(before.Segments[name], s))
		}
	}
	var hasLostFlags, hasOtherAnswers bool
	for _, key := range changed.Flags {
		was, is := before.Flags[key], doc.Flags[key]
		if is == nil {
			hasLostFlags = true
			continue
		}
		if was != nil && slices.EqualFunc(was.Variants, is.Variants, haveSameName) {
			is = flagSection.withNewItems(was, is)
		} else if was != nil {
			hasOtherAnswers = true
		}
		v.flag(key, is)
	}
	v.cycles(changed.Flags)
	if hasLostFlags || len(changed.Plans) > 0 {
		v.plans()
	}
	isLost := func(segment string) bool { return doc.Segments[segment] == nil }
	hasLostSegments := slices.ContainsFunc(changed.Segments, isLost)
	if hasLostFlags || hasOtherAnswers || hasLostSegments {
		for _, f := range doc.Flags {
			pause()
			v.requirements(f)
			if hasLostSegments {
				v.rules(f)
			}
		}
	}
	return len(v.problems) == 0
}

func haveSameName(a, b Variant) bool { return a.Name == b.Name }

// withNewItems is a part whose long lists lack the chunks that they share with an earlier version, which may be nil.
func (s *sectionOf[P, I]) withNewItems(was, is *P) *P {
	return s.withLists(is, func(number int) List[I] { return s.list(is, number).withoutShared(s.list(was, number)) })
}
