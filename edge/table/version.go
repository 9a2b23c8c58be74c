package table

import (
	"cmp"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A flag's version is a hash of all that decides its answers, and of nothing that depends on how the table was built,
// such as the number of a slot or of a result.
//
// Each flag and segment gets a digest of its own fields when it is compiled. A list that may be long goes into that as
// the sum of its items' digests, which a change corrects by what went and what came. The digests that a flag reads are
// put together only when its version is asked for, so a change to a segment or a plan touches no flag.

// A digest is a hash of a series of values. The zero value is that of none.
type digest uint64

func (d digest) number(n uint64) digest {
	// The constant keeps zeros from leaving the digest as it was.
	return digest(mix((uint64(d) + 0x9E3779B97F4A7C15) ^ n))
}

func (d digest) with(other digest) digest { return d.number(uint64(other)) }

func (d digest) text(s string) digest { return d.number(xxhash.Sum64String(s)) }

func (d digest) boolean(b bool) digest {
	if b {
		return d.number(1)
	}
	return d.number(0)
}

func (d digest) choice(c flagset.Choice) digest { return d.boolean(c.On).text(c.Variant) }

// add puts an item's digest into a sum, or takes it out.
func (d *digest) add(item digest, s sign) { *d += digest(s) * item }

// versionOf reads the flags that this one requires through their summaries, so that it reads each once.
func (t *Table) versionOf(number int32) digest {
	f := t.flags[number]
	version := f.digest
	for i := range f.steps {
		switch s := &f.steps[i]; s.op {
		case opUnmet:
			version = version.with(t.summary(t.numberOfID[s.subject]).version)
		case opUnlisted:
			version = version.with(t.plansOf(number))
		default:
		}
	}
	readsPlan := slices.Contains(f.reads.slots, planSlot)
	var segments digest
	for _, segmentNumber := range f.reads.segments {
		s := t.segments[segmentNumber]
		segments += s.digest
		readsPlan = readsPlan || slices.Contains(s.reads.slots, planSlot)
	}
	if readsPlan {
		// Any plan that lists the context's tenant takes the place of the context's own.
		version = version.with(t.tenantsOfPlans)
	}
	return version.with(segments)
}

// plansOf is the sum of the digests of the plans that list a flag, which is zero if none does.
func (t *Table) plansOf(number int32) digest {
	if id := int(t.ids[number]); id < len(t.plansOfFlags) {
		return t.plansOfFlags[id]
	}
	return 0
}

// stoppedDigest is of a flag that has one result and reads nothing.
func stoppedDigest(r *Result) digest {
	return digest(0).text(string(r.Source)).text(r.Variant).number(xxhash.Sum64(r.Value))
}

// servingDigest covers what a flag serves once a step has decided, and so all that a forced flag reads.
func (f *flagCompiler) servingDigest() digest {
	b := &f.flag.bucketer
	d := digest(0).choice(f.spec.Default)
	d = d.text(bucketedBy(f.spec)).number(uint64(b.kind)).number(b.seeds[rolloutRow]).text(b.javaSeed)
	for _, v := range f.spec.Variants {
		d = d.text(v.Name).number(uint64(v.Weight)).number(xxhash.Sum64(v.Value))
	}
	return d
}

func (f *flagCompiler) forcedDigest(force force) digest {
	d := f.servingDigest().text(string(LocalOverride)).choice(force.choice)
	if force.percentage != nil {
		d = d.number(uint64(*force.percentage))
	}
	return d
}

// runningDigest is of a flag that is neither stopped nor forced. Its steps must have been emitted.
func (f *flagCompiler) runningDigest() digest {
	d := f.servingDigest().with(f.flag.listed.digest)
	for i, s := range f.steps {
		from := f.origins[i]
		d = d.text(string(from.source))
		switch {
		case from.source == MinVersion:
			d = d.text(f.spec.MinVersion)
		case from.source == Dependency:
			d = d.choice(f.spec.Requires[from.index].Value)
		case from.source == Rule:
			rule := &f.spec.Rules[from.index]
			d = d.text(f.spec.RuleID(from.index)).choice(rule.Value).with(f.groupDigest(rule.Match, rule.Conditions))
			d = d.boolean(s.op == opIfInside).number(uint64(s.limit))
		case s.op == opPreference:
			d = d.text(f.keys[f.number])
		default:
			// The limit is an expiry, a stage or a percentage, if the step has one.
			d = d.number(uint64(s.op)).number(uint64(s.limit))
		}
	}
	for _, s := range f.flag.schedule {
		d = d.number(uint64(s.at)).number(uint64(s.inside))
	}
	return d
}

// groupDigest has only the name of a segment, and takes the sum of a long list from its set.
func (c *compiler) groupDigest(match flagset.Match, conditions []flagset.Condition) digest {
	d := digest(0).text(string(cmp.Or(match, flagset.MatchAll)))
	for i := range conditions {
		spec := &conditions[i]
		d = d.text(spec.Attribute).text(string(spec.Operator)).boolean(spec.IgnoreCase)
		if set := c.setOf[spec]; set != nil {
			d = d.with(set.sum)
			continue
		}
		var values digest
		for at := range spec.Values.Len() {
			literal := spec.Values.At(at)
			values += digest(0).number(uint64(literal.Kind)).text(literal.Text)
		}
		d = d.with(values)
	}
	return d
}
