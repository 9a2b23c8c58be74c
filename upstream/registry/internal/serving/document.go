package serving

import (
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Document summarises the flags of a valid document at one time, with their requirements and plans. It works each flag
// out once, as chains of requirements may be long, so it is for one goroutine.
type Document struct {
	doc   *flagset.Document
	at    time.Time
	known map[string]Summary
}

// In reads nothing yet.
func In(doc *flagset.Document, at time.Time) Document {
	return Document{doc: doc, at: at, known: map[string]Summary{}}
}

// Of takes the key of a flag that the document has.
func (d Document) Of(key string) Summary {
	s, isKnown := d.known[key]
	if isKnown {
		return s
	}
	f := d.doc.Flags[key]
	s = Of(f, d.at)
	if s.Cause != Killed && s.Cause != Inactive {
		for _, r := range f.Requires {
			s.require(r, d.Of(r.Flag))
		}
		if f.Entitlement && !d.isListed(key) {
			s.shut(Unlisted)
		}
	}
	d.known[key] = s
	return s
}

func (d Document) isListed(key string) bool {
	for _, plan := range d.doc.Plans {
		if slices.Contains(plan.Features, key) {
			return true
		}
	}
	return false
}

func (s *Summary) require(r flagset.Requirement, required Summary) {
	someMeet := false
	for answer := range required.Answers {
		if Meets(answer, r) {
			someMeet = true
		} else {
			s.add(off)
		}
	}
	if !someMeet && s.Cause != Blocked {
		s.unmet = r
		s.shut(Blocked)
	}
}

func (s *Summary) shut(cause Cause) {
	s.Cause = cause
	s.Answers = map[flagset.Choice]bool{off: true}
	s.ByChance = false
}

// MayBeOn reports whether anybody can have a flag, now or at a later step of its own or of one that it requires.
func MayBeOn(doc *flagset.Document, key string, now time.Time) bool {
	if doc.Flags[key] == nil {
		return false
	}
	present := In(doc, now)
	if !present.Of(key).IsOff() {
		return true
	}
	isOnThen := func(at time.Time) bool { return !In(doc, at).Of(key).IsOff() }
	return slices.ContainsFunc(slices.Collect(maps.Keys(present.known)), func(read string) bool {
		return slices.ContainsFunc(Steps(doc.Flags[read], now), isOnThen)
	})
}
