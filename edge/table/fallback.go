package table

import (
	"math"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
)

func (r *Result) servesAs(other *Result) bool {
	return r.Enabled == other.Enabled && r.Variant == other.Variant
}

// A possibility is a result that some context may get before an instant, and that none gets from then on.
type possibility struct {
	id    ResultID
	until instant
}

// past is the until of what can never happen.
const past instant = math.MinInt64

// A forecast lists the results that a flag can give. It takes any condition to hold for some contexts and not for
// others, so it may list a result that nobody gets, but never misses one.
type forecast struct {
	table    *Table
	flag     *flag
	possible []possibility
	// reached is the instant from which no context gets as far as the next step.
	reached instant
}

func (t *Table) possibilities(number int32) []possibility {
	f := forecast{table: t, flag: t.flags[number], reached: never}
	f.possible = make([]possibility, 0, len(f.flag.steps)+1)
	for i := range f.flag.steps {
		f.take(&f.flag.steps[i], number)
	}
	return f.possible
}

func (f *forecast) take(s *step, number int32) {
	switch s.op {
	case opAlways, opIf, opAudience:
		f.add(s.then, never)
	case opIfInside:
		if s.limit > 0 {
			f.add(s.then, never)
		}
	case opPreference:
		f.add(s.then, never)
		f.add(s.otherwise, never)
	case opUnlisted:
		f.add(s.then, never)
		if f.table.plansOf(number) == 0 {
			f.reached = past
		}
	case opUnmet:
		f.requirement(s)
	case opAfter:
		if s.limit < f.reached {
			f.add(s.then, never)
			f.reached = s.limit
		}
	case opListed:
		f.listings(s)
	case opRollout:
		f.rollout(s)
	}
}

func (f *forecast) add(o outcome, until instant) {
	until = min(until, f.reached)
	if o&split == 0 {
		f.possible = append(f.possible, possibility{id: ResultID(o), until: until})
		return
	}
	for i := range f.flag.splitEnds {
		f.add(o&^split+outcome(i), until)
	}
	f.addNoIdentity(until)
}

func (f *forecast) addNoIdentity(until instant) {
	if f.flag.bucketer.kind != atRandom {
		f.add(outcome(f.flag.noIdentity), until)
	}
}

func (f *forecast) requirement(s *step) {
	t := f.table
	want := f.flag.spec.Requires[s.limit].Value
	met, unmet := past, past
	for _, p := range t.summary(t.numberOfID[s.subject]).possible {
		if t.results[p.id].meets(want) {
			met = max(met, p.until)
		} else {
			unmet = max(unmet, p.until)
		}
	}
	f.add(s.then, unmet)
	f.reached = min(f.reached, met)
}

func (f *forecast) listings(s *step) {
	outcomes := f.flag.listedOutcomes
	if s.subject%listingKinds == listedByRollout {
		rollout := f.flag.spec.Rollout
		if len(rollout.IncludeTenants) > 0 {
			f.add(outcomes[includedChoice], never)
		}
		if len(rollout.ExcludeTenants) > 0 {
			f.add(outcomes[excludedChoice], never)
		}
		return
	}
	for place, choice := range f.flag.listed.choices {
		if choice.count > 0 && levelOf[choice.level] == s.level {
			f.add(outcomes[firstOverrideChoice+place], choice.until)
		}
	}
}

func (f *forecast) rollout(s *step) {
	inside := int32(s.limit)
	for _, next := range f.flag.schedule {
		if next.at >= f.reached {
			break
		}
		f.share(s, inside, next.at)
		inside = next.inside
	}
	f.share(s, inside, never)
}

func (f *forecast) share(s *step, inside int32, until instant) {
	hasInside, hasOutside := inside > 0, inside < int32(buckets)
	if hasInside {
		f.add(s.then, until)
	}
	if hasOutside {
		f.add(s.otherwise, until)
	}
	if hasInside && hasOutside {
		f.addNoIdentity(until)
	}
}

// settled gives the answer that every context gets from some instant on. That is never if there is no such answer.
func (t *Table) settled(possible []possibility) (common *Result, since instant) {
	last := slices.IndexFunc(possible, func(p possibility) bool { return p.until == never })
	common, since = &t.results[possible[last].id], past
	for _, p := range possible {
		if !t.results[p.id].servesAs(common) {
			since = max(since, p.until)
		}
	}
	return common, since
}

// lastExpiries has, for each chunk of overrides, when the last active one of each choice expires.
var lastExpiries = flagset.NewMemo(func(overrides []flagset.Override) (last []countedChoice) {
	for i := range overrides {
		o := &overrides[i]
		if o.Inactive {
			continue
		}
		choice := overrideChoice{level: o.Level, value: o.Value}
		at := slices.IndexFunc(last, func(c countedChoice) bool { return c.overrideChoice == choice })
		if at < 0 {
			at = len(last)
			last = append(last, countedChoice{overrideChoice: choice.clone(), until: past})
		}
		last[at].until = max(last[at].until, instantOf(o.ExpiresAt))
	}
	return last
})

// findLastExpiries sets each choice's until. It looks at the overrides only if all those of some choice expire.
func (l *lister) findLastExpiries(overrides flagset.List[flagset.Override]) {
	mustLook := false
	for place := range l.choices {
		choice := &l.choices[place]
		choice.until = never
		if choice.count > 0 && choice.lasting == 0 {
			choice.until = past
			mustLook = true
		}
	}
	if !mustLook {
		return
	}
	for _, last := range lastExpiries.Over(overrides) {
		for _, found := range last {
			choice := &l.choices[l.placeOfChoice[found.overrideChoice]]
			choice.until = max(choice.until, found.until)
		}
		l.did(itemsBetweenPauses / 4)
	}
}
