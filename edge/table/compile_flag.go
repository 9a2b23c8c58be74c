package table

import (
	"bytes"
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/spelling"
)

// A flagCompiler writes one flag's steps, in the order that decides what users see.
type flagCompiler struct {
	*compiler
	spec   *flagset.Flag
	flag   *flag
	number int32
	// isIndexed is set if the earlier table has the flag's listings.
	isIndexed bool
	// sendsFloats is set if integers among the values must be written as floats.
	sendsFloats bool
	// targeted is set once a step depends on the context, after which no result is STATIC.
	targeted bool
}

type outcomeKey struct {
	choice flagset.Choice
	source Source
	ruleID string
}

var on, off = flagset.Choice{On: true}, flagset.Choice{}

func (c *compiler) compileFlag(number int32) {
	key := c.keys[number]
	f := flagCompiler{
		compiler: c,
		spec:     c.doc.Flags[key],
		flag:     &c.flags[number],
		number:   number,
	}
	clear(c.outcomes)
	f.flag.firstResult = ResultID(len(c.results))
	if before, isShared := c.numberBefore(key); isShared {
		f.isIndexed = true
		// The same flag has the same results in the same order, so all of them move alike.
		shift := f.flag.firstResult - c.earlier.flags[before].firstResult
		c.moves[before] = flagMove{kept: true, number: number, shift: outcome(shift)}
	}
	f.sendsFloats = f.spec.MixesNumbers()
	f.flag.public = f.spec.ClientVisible
	f.flag.bucketer = newBucketer(key, f.spec.Rollout)
	f.flag.bucketer.slot = c.slot(strings.Split(bucketedBy(f.spec), ".")...)
	f.flag.splitEnds = splitEnds(f.spec.Variants)
	f.flag.first = int32(len(c.steps))
	boundaries := len(c.boundaries)
	force, isForced := c.forced.applyingTo(key, f.spec)
	switch {
	case f.spec.KillSwitch:
		f.stop(KillSwitch)
	case isForced:
		f.force(force)
	case bool(f.spec.Inactive):
		f.stop(Inactive)
	default:
		f.preconditions()
		f.overrides()
		f.audience()
		f.rules()
		f.finalSteps()
	}
	f.flag.timed = len(c.boundaries) > boundaries || len(f.spec.Requires) > 0
}

func (f *flagCompiler) addListing(at level, id string, entry listing) {
	if !f.isIndexed {
		f.list(at, id, entry)
	}
}

func (f *flagCompiler) emit(s step, from origin) {
	f.steps = append(f.steps, s)
	f.origins = append(f.origins, from)
}

func (f *flagCompiler) always(choice flagset.Choice, source Source) {
	f.emit(step{op: opAlways, then: f.outcome(choice, source, "")}, origin{source: source})
}

// stop serves false where the values are booleans, since OpenFeature's clients see only the value.
func (f *flagCompiler) stop(source Source) {
	variant := f.defaultVariant()
	isOn := variant < len(f.spec.Variants) && valueIs("true", f.spec.Variants[variant].Value)
	isFalse := func(v flagset.Variant) bool { return valueIs("false", v.Value) }
	if i := slices.IndexFunc(f.spec.Variants, isFalse); isOn && i >= 0 {
		variant = i
	}
	id := f.result(false, variant, source, "")
	if isOn {
		f.results[id].Value = []byte("false")
	}
	f.emit(step{op: opAlways, then: outcome(id)}, origin{source: source})
}

// preconditions emits the steps that come before any override: version, plan, required flags and expiry.
func (f *flagCompiler) preconditions() {
	f.targeted = f.spec.MinVersion != "" || f.spec.Entitlement || len(f.spec.Requires) > 0
	if f.spec.MinVersion != "" {
		newEnough := f.condition(minVersionCondition(f.spec))
		s := step{op: opIf, subject: int32(newEnough.not()), then: f.outcome(off, MinVersion, "")}
		f.emit(s, origin{source: MinVersion})
	}
	if f.spec.Entitlement {
		s := f.lookUp(opUnlisted, planLevel, listedByPlan)
		s.then = f.outcome(off, NotEntitled, "")
		f.emit(s, origin{source: NotEntitled})
	}
	for i, r := range f.spec.Requires {
		other := f.numbers[r.Flag]
		f.flags[other].required = true
		s := step{op: opUnmet, subject: other, limit: f.wanted(r), then: f.outcome(off, Dependency, "")}
		f.emit(s, origin{source: Dependency, index: i})
	}
	if at := f.boundary(instantOf(f.spec.ExpiresAt)); at != never {
		s := step{op: opAfter, limit: at, then: f.outcome(flagset.Choice{On: f.spec.Default.On}, Expired, "")}
		f.emit(s, origin{source: Expired})
	}
}

// wanted is a requirement as the limit of an opUnmet step.
func (f *flagCompiler) wanted(r flagset.Requirement) int64 {
	switch {
	case r.Value.Variant != "":
		return int64(f.doc.Flags[r.Flag].VariantIndex(r.Value.Variant))
	case r.Value.On:
		return wantOn
	}
	return wantOff
}

func minVersionCondition(spec *flagset.Flag) flagset.Condition {
	return flagset.Condition{
		Attribute: "appVersion",
		Operator:  flagset.VersionAtLeast,
		Values:    flagset.ListOf(flagset.Literal{Text: spec.MinVersion}),
	}
}

// lookUp makes a step that reads this flag's listing for an id, and notes that the id is an input.
func (f *flagCompiler) lookUp(op opcode, at level, kind int32) step {
	f.isInput[slotOfLevel[at]] = true
	return step{op: op, level: at, subject: f.number*listingKinds + kind}
}

var overrideSources = [levelCount]Source{UserOverride, TenantOverride, PlanOverride}

func (f *flagCompiler) overrides() {
	var used [levelCount]bool
	var (
		last  flagset.Override
		at    level
		entry listing
	)
	for o := range f.spec.Overrides.Values() {
		if o.Inactive {
			continue
		}
		// There may be a million, and most differ from the last only in their id.
		if o.Level != last.Level || o.Value != last.Value || !o.ExpiresAt.Equal(last.ExpiresAt) {
			last = o
			at = levelOf[o.Level]
			used[at] = true
			f.targeted = true
			entry = listing{
				key:     f.number*listingKinds + listedByOverride,
				expires: f.boundary(instantOf(o.ExpiresAt)),
				outcome: f.outcome(o.Value, overrideSources[at], ""),
			}
		}
		f.addListing(at, o.ID, entry)
	}
	order := []level{userLevel, tenantLevel, planLevel}
	if f.spec.OverrideOrder == flagset.TenantFirst {
		order = []level{tenantLevel, userLevel, planLevel}
	}
	for _, at := range order {
		if used[at] {
			f.emit(f.lookUp(opListed, at, listedByOverride), origin{source: overrideSources[at]})
		}
	}
}

func (f *flagCompiler) audience() {
	if f.spec.UserOptIn {
		f.targeted = true
		f.emit(step{
			op:        opPreference,
			subject:   f.input("preferences", f.keys[f.number]),
			limit:     int64(f.input(spelling.Preferences, f.keys[f.number], spelling.PreferenceMember)),
			then:      f.outcome(on, UserPreference, ""),
			otherwise: f.outcome(off, UserPreference, ""),
		}, origin{source: UserPreference})
	}
	if stage := cmp.Or(f.spec.Stage, flagset.StageGeneral); stage != flagset.StageGeneral {
		f.targeted = true
		f.emit(step{
			op:      opAudience,
			subject: f.input("audience"),
			limit:   int64(slices.Index(stages, stage)),
			then:    f.outcome(off, Stage, ""),
		}, origin{source: Stage})
	}
}

func (f *flagCompiler) rules() {
	for i, rule := range f.spec.Rules {
		if rule.Disabled {
			continue
		}
		f.targeted = true
		parts := f.eachCondition(rule.Conditions)
		whole := f.group(rule.Match, parts)
		f.flag.costly = f.flag.costly || f.conditions[whole.index()].costly
		s := step{op: opIf, subject: int32(whole), then: f.outcome(rule.Value, Rule, f.spec.RuleID(i))}
		if rule.Percentage != nil && *rule.Percentage < flagset.Everyone {
			s.op = opIfInside
			s.limit = int64(*rule.Percentage)
			f.needsBucket()
		}
		f.emit(s, origin{source: Rule, index: i, conditions: parts})
	}
}

// finalSteps emits the steps from the tenant lists on; one of them always decides.
func (f *flagCompiler) finalSteps() {
	rollout := f.spec.Rollout
	switch {
	case rollout == nil && f.flag.splitEnds != nil:
		f.always(on, Rollout)
		return
	case rollout == nil && len(f.spec.Variants) > 0:
		f.always(on, Default)
		return
	case rollout == nil:
		f.always(f.spec.Default, Default)
		return
	}
	f.targeted = true
	f.tenantLists(rollout)
	f.schedule(rollout)
	f.rollout(rollout.Percentage, Rollout, NotInRollout)
}

func (f *flagCompiler) tenantLists(rollout *flagset.Rollout) {
	key := f.number*listingKinds + listedByRollout
	add := func(tenants []string, choice flagset.Choice, source Source) {
		for _, tenant := range tenants {
			f.addListing(tenantLevel, tenant, listing{key: key, expires: never, outcome: f.outcome(choice, source, "")})
		}
	}
	add(rollout.IncludeTenants, on, TenantIncluded)
	add(rollout.ExcludeTenants, off, TenantExcluded)
	if len(rollout.IncludeTenants)+len(rollout.ExcludeTenants) > 0 {
		f.emit(f.lookUp(opListed, tenantLevel, listedByRollout), origin{source: TenantIncluded})
	}
}

func (f *flagCompiler) schedule(rollout *flagset.Rollout) {
	for _, s := range rollout.Schedule {
		at := f.boundary(instantOf(s.At))
		f.flag.schedule = append(f.flag.schedule, scheduleStep{at: at, inside: int32(s.Percentage)})
	}
	slices.SortFunc(f.flag.schedule, func(a, b scheduleStep) int { return cmp.Compare(a.at, b.at) })
}

func (f *flagCompiler) rollout(percentage flagset.Percentage, inside, outside Source) {
	partial := percentage > 0 && percentage < flagset.Everyone
	if partial || f.flag.schedule != nil {
		f.needsBucket()
	}
	f.emit(step{
		op:        opRollout,
		limit:     int64(percentage),
		then:      f.outcome(on, inside, ""),
		otherwise: f.outcome(off, outside, ""),
	}, origin{source: inside})
}

func (f *flagCompiler) force(force force) {
	if force.percentage == nil {
		f.always(force.choice, LocalOverride)
		if force.choice.On && f.flag.splitEnds != nil {
			// Forced on is on even with no id to split by.
			f.flag.noIdentity = f.result(true, f.defaultVariant(), LocalOverride, "")
		}
		return
	}
	f.targeted = true
	f.rollout(*force.percentage, LocalOverride, LocalOverride)
	f.flag.noIdentity = ResultID(f.outcome(off, LocalOverride, ""))
}

func (f *flagCompiler) needsBucket() {
	f.targeted = true
	f.flag.noIdentity = ResultID(f.outcome(off, MissingIdentity, ""))
	if f.flag.bucketer.kind != atRandom {
		f.isInput[f.flag.bucketer.slot] = true
	}
}

func bucketedBy(spec *flagset.Flag) string {
	if spec.Rollout != nil && spec.Rollout.By != "" {
		return spec.Rollout.By
	}
	return fixedSlotNames[targetingKeySlot]
}

func (f *flagCompiler) defaultVariant() int {
	return max(f.spec.VariantIndex(f.spec.Default.Variant), 0)
}

// outcome adds the results that a choice can give to the table, unless this flag already has them.
func (f *flagCompiler) outcome(choice flagset.Choice, source Source, ruleID string) outcome {
	key := outcomeKey{choice: choice, source: source, ruleID: ruleID}
	made, known := f.outcomes[key]
	switch {
	case known:
	case choice.Variant != "":
		made = outcome(f.result(true, f.spec.VariantIndex(choice.Variant), source, ruleID))
	case choice.On && isOnlyWeighted(f.spec.Variants):
		f.targeted = true
		made = outcome(f.result(true, slices.IndexFunc(f.spec.Variants, hasWeight), source, ruleID))
	case choice.On && f.flag.splitEnds != nil:
		f.needsBucket()
		made = outcome(len(f.results)) | split
		for i, variant := range f.spec.Variants {
			if variant.Weight > 0 {
				f.result(true, i, source, ruleID)
			}
		}
	default:
		made = outcome(f.result(choice.On, f.defaultVariant(), source, ruleID))
	}
	f.outcomes[key] = made
	return made
}

func hasWeight(v flagset.Variant) bool { return v.Weight > 0 }

// isOnlyWeighted is true where one variant has all the weight, so that no id is needed to pick it.
func isOnlyWeighted(variants []flagset.Variant) bool {
	first := slices.IndexFunc(variants, hasWeight)
	return first >= 0 && !slices.ContainsFunc(variants[first+1:], hasWeight)
}

func (f *flagCompiler) result(enabled bool, variant int, source Source, ruleID string) ResultID {
	r := Result{
		Key:     f.keys[f.number],
		Enabled: enabled,
		Source:  source,
		RuleID:  ruleID,
		Reason:  reasonFor(source, !f.targeted),
	}
	if len(f.spec.Variants) == 0 {
		r.Value = strconv.AppendBool(nil, enabled)
	} else {
		r.Variant = f.spec.Variants[variant].Name
		r.Value = f.spec.Variants[variant].Value
		if r.Value == nil {
			r.Value = jsontape.AppendString(nil, r.Variant)
		}
		if f.sendsFloats && !bytes.ContainsAny(r.Value, ".eE") {
			r.Value = slices.Concat(bytes.TrimSpace(r.Value), []byte(".0"))
		}
	}
	f.results = append(f.results, r)
	return ResultID(len(f.results) - 1)
}
