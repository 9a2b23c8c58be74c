package table

import (
	"cmp"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A listing is one place where a flag names an id: an override, a rollout's list of tenants, or a plan.
// It holds nothing of the flag's steps or results, so it outlasts a change to them, and even a kill.
type listing struct {
	expires instant
	key     int32
	// choice is its place in the flag's listedOutcomes.
	choice int32
}

// A listing's key is its flag's id times listingKinds, plus one of these.
const (
	listedByOverride = iota
	listedByRollout
	listedByPlan
	listingKinds
)

func listingKey(id flagID, kind int32) int32 { return int32(id)*listingKinds + kind }

// The choices of listings. A tenant's inclusion comes before its exclusion, and so wins.
const (
	includedChoice = iota
	excludedChoice
	firstOverrideChoice
)

func compareListings(a, b listing) int {
	return cmp.Or(cmp.Compare(a.key, b.key), cmp.Compare(a.choice, b.choice), cmp.Compare(a.expires, b.expires))
}

// listed sums up what a flag has in the indexes, so that its steps can be compiled without reading its lists.
type listed struct {
	// choices are those of the active overrides. A place whose count is zero is free.
	choices []countedChoice
	// boundaryCount is of the flag's schedule steps and expiries.
	boundaryCount int
	longLists     []longList
	// digest is the sum of those of the active overrides and of the rollout's tenants.
	digest digest
}

type overrideChoice struct {
	level flagset.Level
	value flagset.Choice
}

// clone copies the names, which may point into a text that only one version of the flag needs.
func (c overrideChoice) clone() overrideChoice {
	c.level = flagset.Level(strings.Clone(string(c.level)))
	c.value.Variant = strings.Clone(c.value.Variant)
	return c
}

type countedChoice struct {
	overrideChoice
	// Of count overrides, lasting never expire. until is when the last of them does.
	count, lasting int
	until          instant
}

// A lister edits one flag's listings and boundaries.
type lister struct {
	*compiler
	id flagID
	listed
}

// noFlag stands for the earlier version of a new flag, and the next version of a deleted one.
var noFlag = &flag{spec: &flagset.Flag{}}

// relist edits the indexes by the difference between two versions of a flag.
func (c *compiler) relist(id flagID, before *flag, spec *flagset.Flag) listed {
	l := lister{compiler: c, id: id, listed: before.listed}
	if before.spec == spec {
		l.longLists = c.shareEqual(l.longLists)
		return l.listed
	}
	l.choices = slices.Clone(l.choices)
	clear(c.placeOfChoice)
	for place, choice := range l.choices {
		c.placeOfChoice[choice.overrideChoice] = place
	}
	eachDifference(before.spec.Overrides, spec.Overrides, l.overrides)
	if l.digest != before.listed.digest {
		l.findLastExpiries(spec.Overrides)
	}
	l.times(before.spec, removing)
	l.times(spec, adding)
	was, is := cmp.Or(before.spec.Rollout, &flagset.Rollout{}), cmp.Or(spec.Rollout, &flagset.Rollout{})
	l.tenants(was.IncludeTenants, is.IncludeTenants, includedChoice)
	l.tenants(was.ExcludeTenants, is.ExcludeTenants, excludedChoice)
	var long []*flagset.Condition
	for _, rule := range spec.Rules {
		long = appendLong(long, rule.Conditions)
	}
	l.longLists = c.editLongLists(l.longLists, long)
	return l.listed
}

// eachDifference gives the runs of items that one list has and the other lacks, those removed first.
func eachDifference[T comparable](was, is flagset.List[T], edit func([]T, sign)) {
	if was.Len() == 0 || is.Len() == 0 {
		// A splice would be a copy of the whole list.
		for run := range was.Chunks() {
			edit(run, removing)
		}
		for run := range is.Chunks() {
			edit(run, adding)
		}
		return
	}
	splices := was.SplicesTo(is)
	for _, s := range splices {
		edit(s.Removed, removing)
	}
	for _, s := range splices {
		edit(s.Added, adding)
	}
}

// eachDifferentID is eachDifference for plain lists. It skips only what they have in common at either end.
func (p *pacer) eachDifferentID(was, is []string, edit func(string, sign)) {
	for len(was) > 0 && len(is) > 0 && was[0] == is[0] {
		was, is = was[1:], is[1:]
		p.did(1)
	}
	for len(was) > 0 && len(is) > 0 && was[len(was)-1] == is[len(is)-1] {
		was, is = was[:len(was)-1], is[:len(is)-1]
		p.did(1)
	}
	for _, id := range was {
		edit(id, removing)
	}
	for _, id := range is {
		edit(id, adding)
	}
}

func (l *lister) overrides(overrides []flagset.Override, s sign) {
	var (
		last  overrideChoice
		at    level
		place int
		kind  digest
	)
	for i := range overrides {
		o := &overrides[i]
		if o.Inactive {
			l.did(1)
			continue
		}
		// There may be a million, and most differ from the last only in their id.
		if choice := (overrideChoice{level: o.Level, value: o.Value}); choice != last {
			last = choice
			at = levelOf[o.Level]
			place = l.placeOf(choice)
			kind = digest(0).text(string(o.Level)).choice(o.Value)
		}
		expires := l.time(o.ExpiresAt, s)
		l.choices[place].count += int(s)
		if expires == never {
			l.choices[place].lasting += int(s)
		}
		id := l.listings[at].edit(o.ID, listing{
			key:     listingKey(l.id, listedByOverride),
			expires: expires,
			choice:  int32(firstOverrideChoice + place),
		}, s)
		l.digest.add(kind.with(id).number(uint64(expires)), s)
	}
}

// placeOf gives a new choice the first free place.
func (l *lister) placeOf(choice overrideChoice) int {
	place, known := l.placeOfChoice[choice]
	if known && l.choices[place].overrideChoice == choice {
		return place
	}
	place = slices.IndexFunc(l.choices, func(c countedChoice) bool { return c.count == 0 })
	if place < 0 {
		place = len(l.choices)
		l.choices = append(l.choices, countedChoice{})
	}
	choice = choice.clone()
	l.choices[place].overrideChoice = choice
	l.placeOfChoice[choice] = place
	return place
}

func (l *lister) time(t time.Time, s sign) instant {
	at := instantOf(t)
	if at != never {
		l.boundaryCount += int(s)
		l.editBoundary(at, l.id, s)
	}
	return at
}

func (l *lister) times(spec *flagset.Flag, s sign) {
	l.time(spec.ExpiresAt, s)
	if spec.Rollout != nil {
		for _, step := range spec.Rollout.Schedule {
			l.time(step.At, s)
		}
	}
}

func (l *lister) tenants(was, is []string, choice int32) {
	entry := listing{key: listingKey(l.id, listedByRollout), expires: never, choice: choice}
	l.eachDifferentID(was, is, func(tenant string, s sign) {
		id := l.listings[tenantLevel].edit(tenant, entry, s)
		l.digest.add(id.number(uint64(choice)), s)
	})
}

// relistPlan edits the indexes by the difference between two versions of a plan, of which either may be missing.
func (c *compiler) relistPlan(name string) {
	was, is := cmp.Or(c.earlier.doc.Plans[name], &flagset.Plan{}), cmp.Or(c.doc.Plans[name], &flagset.Plan{})
	name = strings.Clone(name)
	plan := digest(0).text(name)
	c.eachDifferentID(was.Tenants, is.Tenants, func(tenant string, s sign) {
		c.tenantsOfPlans.add(plan.with(c.tenantPlans.edit(tenant, name, s)), s)
	})
	c.eachDifferentID(was.Features, is.Features, func(key string, s sign) {
		t := c.Table
		if s == removing {
			t = c.earlier
		}
		id := t.idOf(key)
		c.listings[planLevel].edit(name, listing{key: listingKey(id, listedByPlan), expires: never}, s)
		c.plansOfFlags[id].add(plan, s)
	})
}
