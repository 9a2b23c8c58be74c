package table

import (
	"bytes"
	"cmp"
	"slices"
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

// compileFlag puts the flag at a number in place of its earlier version.
func (c *compiler) compileFlag(number int32) {
	key := c.keys[number]
	spec := c.doc.Flags[key]
	f := flagCompiler{
		compiler: c,
		spec:     spec,
		flag: &flag{
			spec:      spec,
			listed:    c.relist(c.ids[number], c.flags[number], spec),
			public:    spec.ClientVisible,
			bucketer:  newBucketer(key, spec.Rollout),
			splitEnds: splitEnds(spec.Variants),
		},
		number:      number,
		sendsFloats: spec.MixesNumbers(),
	}
	clear(c.outcomes)
	f.flag.bucketer.slot = c.pathSlot(bucketedBy(spec))
	force, isForced := c.forced.applyingTo(key, spec)
	switch {
	case spec.KillSwitch:
		f.stop(KillSwitch)
	case isForced:
		f.force(force)
		f.flag.digest = f.forcedDigest(force)
	case bool(spec.Inactive):
		f.stop(Inactive)
	default:
		f.preconditions()
		f.overrides()
		f.audience()
		f.rules()
		f.finalSteps()
		f.flag.timed = f.flag.listed.boundaryCount > 0 || len(spec.Requires) > 0
		f.flag.digest = f.runningDigest()
	}
	c.finishFlag(number, f.flag)
}

// finishFlag gives a flag the steps that have been emitted since the last one, and puts it in the table.
func (c *compiler) finishFlag(number int32, f *flag) {
	f.steps = slices.Clone(c.steps)
	f.origins = slices.Clone(c.origins)
	f.reads = c.takeReads()
	c.steps, c.origins = c.steps[:0], c.origins[:0]
	c.flags[number] = f
	c.count(f, adding)
	c.did(32)
}

func (f *flagCompiler) emit(s step, from origin) {
	f.steps = append(f.steps, s)
	f.origins = append(f.origins, from)
}

func (f *flagCompiler) always(choice flagset.Choice, source Source) {
	f.emit(step{op: opAlways, then: f.outcome(choice, source, "")}, origin{source: source})
}

func (f *flagCompiler) stop(source Source) {
	id := f.resultWith(stoppedAnswer(f.spec), source, "")
	f.emit(step{op: opAlways, then: outcome(id)}, origin{source: source})
	f.flag.digest = stoppedDigest(&f.results[id])
}

// stoppedAnswer is false where the values are booleans, since OpenFeature's clients see only the value.
func stoppedAnswer(spec *flagset.Flag) Answer {
	variant := defaultVariant(spec)
	isOn := variant < len(spec.Variants) && valueIs("true", spec.Variants[variant].Value)
	isFalse := func(v flagset.Variant) bool { return valueIs("false", v.Value) }
	if i := slices.IndexFunc(spec.Variants, isFalse); isOn && i >= 0 {
		variant = i
	}
	a := answerOf(spec, false, variant, spec.MixesNumbers())
	if isOn {
		a.Value = booleanValues[false]
	}
	return a
}

// preconditions emits the steps that come before any override: version, plan, required flags and expiry.
func (f *flagCompiler) preconditions() {
	f.targeted = f.spec.MinVersion != "" || f.spec.Entitlement || len(f.spec.Requires) > 0
	if f.spec.MinVersion != "" {
		newEnough := f.condition(new(minVersionCondition(f.spec)))
		s := step{op: opIf, subject: int32(newEnough.not()), then: f.outcome(off, MinVersion, "")}
		f.emit(s, origin{source: MinVersion})
	}
	if f.spec.Entitlement {
		s := f.lookUp(opUnlisted, planLevel, listedByPlan)
		s.then = f.outcome(off, NotEntitled, "")
		f.emit(s, origin{source: NotEntitled})
	}
	for i, r := range f.spec.Requires {
		s := step{op: opUnmet, subject: int32(f.idOf(r.Flag)), limit: int64(i), then: f.outcome(off, Dependency, "")}
		f.emit(s, origin{source: Dependency, index: i})
	}
	if at := instantOf(f.spec.ExpiresAt); at != never {
		s := step{op: opAfter, limit: at, then: f.outcome(flagset.Choice{On: f.spec.Default.On}, Expired, "")}
		f.emit(s, origin{source: Expired})
	}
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
	f.read(slotOfLevel[at])
	return step{op: op, level: at, subject: listingKey(f.ids[f.number], kind)}
}

// setListed gives the listings of a choice their outcome.
func (f *flagCompiler) setListed(choice int, o outcome) {
	if f.flag.listedOutcomes == nil {
		f.flag.listedOutcomes = make([]outcome, firstOverrideChoice+len(f.flag.listed.choices))
	}
	f.flag.listedOutcomes[choice] = o
}

var overrideSources = [levelCount]Source{UserOverride, TenantOverride, PlanOverride}

func (f *flagCompiler) overrides() {
	var used [levelCount]bool
	for place, choice := range f.flag.listed.choices {
		if choice.count > 0 {
			at := levelOf[choice.level]
			used[at] = true
			f.targeted = true
			f.setListed(firstOverrideChoice+place, f.outcome(choice.value, overrideSources[at], ""))
		}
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
	if len(rollout.IncludeTenants) > 0 {
		f.setListed(includedChoice, f.outcome(on, TenantIncluded, ""))
	}
	if len(rollout.ExcludeTenants) > 0 {
		f.setListed(excludedChoice, f.outcome(off, TenantExcluded, ""))
	}
	if len(rollout.IncludeTenants)+len(rollout.ExcludeTenants) > 0 {
		f.emit(f.lookUp(opListed, tenantLevel, listedByRollout), origin{source: TenantIncluded})
	}
}

func (f *flagCompiler) schedule(rollout *flagset.Rollout) {
	for _, s := range rollout.Schedule {
		f.flag.schedule = append(f.flag.schedule, scheduleStep{at: instantOf(s.At), inside: int32(s.Percentage)})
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
			f.flag.noIdentity = f.result(true, defaultVariant(f.spec), LocalOverride, "")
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
		f.read(f.flag.bucketer.slot)
	}
}

func bucketedBy(spec *flagset.Flag) string {
	if spec.Rollout != nil && spec.Rollout.By != "" {
		return spec.Rollout.By
	}
	return fixedSlotNames[targetingKeySlot]
}

func defaultVariant(spec *flagset.Flag) int { return max(spec.VariantIndex(spec.Default.Variant), 0) }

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
		made = outcome(f.result(choice.On, defaultVariant(f.spec), source, ruleID))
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

var booleanValues = map[bool][]byte{false: slices.Clip([]byte("false")), true: slices.Clip([]byte("true"))}

func answerOf(spec *flagset.Flag, enabled bool, variant int, sendsFloats bool) Answer {
	if len(spec.Variants) == 0 {
		return Answer{Enabled: enabled, Value: booleanValues[enabled]}
	}
	a := Answer{Enabled: enabled, Value: spec.Variants[variant].Value, Variant: spec.Variants[variant].Name}
	if a.Value == nil {
		a.Value = jsontape.AppendString(nil, a.Variant)
	}
	if sendsFloats && !bytes.ContainsAny(a.Value, ".eE") {
		a.Value = slices.Concat(bytes.TrimSpace(a.Value), []byte(".0"))
	}
	return a
}

func (f *flagCompiler) result(enabled bool, variant int, source Source, ruleID string) ResultID {
	return f.resultWith(answerOf(f.spec, enabled, variant, f.sendsFloats), source, ruleID)
}

// resultWith copies the names in it, which may point into a text that only this version of the flag needs.
func (f *flagCompiler) resultWith(a Answer, source Source, ruleID string) ResultID {
	return f.addResult(Result{
		Key:     f.keys[f.number],
		Enabled: a.Enabled,
		Value:   a.Value,
		Variant: strings.Clone(a.Variant),
		Source:  source,
		RuleID:  strings.Clone(ruleID),
		Reason:  reasonFor(source, !f.targeted),
	})
}

func (c *compiler) addResult(r Result) ResultID {
	c.results = append(growPaced(c.pacer, c.results, 1), r)
	c.leftovers += 1 + len(r.Value)/leftoverBytes
	c.did(4)
	return ResultID(len(c.results) - 1)
}
