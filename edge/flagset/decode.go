package flagset

import (
	"fmt"
	"strconv"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
	"github.com/flagedge/flagedge/edge/internal/spelling"
)

var (
	documentFields = []string{"version", "revision", "plans", "segments", "flags"}
	planFields     = []string{"description", "features", "tenants"}
	segmentFields  = []string{"description", "match", "conditions"}
	flagFields     = []string{
		"type", "default", "variants", "active", "killSwitch", "minVersion", "entitlement", "requires",
		"expiresAt", "overrides", "overrideOrder", "userOptIn", "stage", "rules", "rollout", "clientVisible",
		"name", "description", "category", "owner", "metadata", "requiresApproval", "sensitive", "autoRollback",
	}
	flagTypes          = []string{"boolean", "variant", "percentage"}
	variantFields      = []string{"name", "weight", "value"}
	requirementFields  = []string{"flag", "value"}
	overrideFields     = []string{"level", "id", "value", "expiresAt", "active", "reason"}
	ruleFields         = []string{"id", "name", "enabled", "match", "conditions", "percentage", "value"}
	conditionFields    = []string{"attribute", "operator", "value", "ignoreCase"}
	scheduleFields     = []string{"at", "percentage", "name"}
	autoRollbackFields = []string{"errorRate", "minSamples", "window"}
	rolloutFields      = []string{
		"percentage", "by", "seed", "sticky", "hash", "includeTenants", "excludeTenants", "schedule",
	}
)

func overLimit(what string, limit int64) string {
	return "there are more " + what + " than the limit of " + humanize.Comma(limit)
}

func (d *decoder) document(root node) *Document {
	doc := &Document{Version: FormatVersion}
	if root.Kind() != jsontape.Object {
		d.expected(root, `a document with "flags"`)
		d.aborted = true
		return doc
	}
	// A newer format's other fields would only give misleading problems, so its version is read first.
	for key, v := range root.Members() {
		version, _ := strconv.ParseFloat(v.Text(), 64)
		if sameWord(key.Text, "version") && version > FormatVersion {
			const tooNew = "format version %s is newer than this flagedge reads (%d); upgrade flagedge"
			d.enter("version")
			d.fail(v, fmt.Sprintf(tooNew, v.Text(), FormatVersion))
			d.aborted = true
			return doc
		}
	}
	d.fields(root, documentFields, func(name string, v node) {
		switch name {
		case "version":
			if d.integer(v) != FormatVersion {
				d.fail(v, "the only format version is 1")
			}
		case "revision":
			doc.Revision = d.integer(v)
		case "plans":
			doc.Plans = named(d, v, d.plan)
		case "segments":
			doc.Segments = named(d, v, d.segment)
		case "flags":
			// Len counts an object's names as well as its values.
			d.aborted = v.Len()/2 > MaxFlags
			if d.aborted {
				d.fail(v, overLimit("flags", MaxFlags))
				return
			}
			doc.Flags = named(d, v, d.flag)
		}
	})
	for _, f := range doc.Flags {
		resolveChoices(f, doc)
	}
	return doc
}

// resolveChoices reads yes, no, on, off and "true" as booleans, unless a variant has that name.
func resolveChoices(f *Flag, doc *Document) {
	resolveOne := func(c *Choice, of *Flag) {
		if c.Variant == "" || of == nil {
			return
		}
		if on, ok := scalar.ParseBoolean(c.Variant); ok && of.VariantIndex(c.Variant) < 0 {
			*c = Choice{On: on}
		}
	}
	if len(f.Variants) == 0 {
		resolveOne(&f.Default, f)
	}
	for i := range f.Requires {
		resolveOne(&f.Requires[i].Value, doc.Flags[f.Requires[i].Flag])
	}
	// The list has just been read, so nothing shares it yet.
	for overrides := range f.Overrides.Chunks() {
		for i := range overrides {
			resolveOne(&overrides[i].Value, f)
		}
	}
	for i := range f.Rules {
		resolveOne(&f.Rules[i].Value, f)
	}
}

// require reports a field whose zero value would pass for a real one.
func (d *decoder) require(object node, name string, present bool) {
	if !present && object.Kind() == jsontape.Object {
		d.reportFieldLine(object[0].Line, name, "is missing")
	}
}

func (d *decoder) plan(v node) *Plan {
	p := &Plan{}
	v = d.translated(spelling.Plan(v, planFields))
	d.fields(v, planFields, func(name string, v node) {
		switch name {
		case "description":
			p.Description = d.text(v)
		case "features":
			p.Features = list(d, v, d.text)
		case "tenants":
			p.Tenants = list(d, v, d.id)
		}
	})
	return p
}

func (d *decoder) segment(v node) *Segment {
	s := &Segment{}
	v = d.translated(spelling.Conditions(v, segmentFields))
	d.fields(v, segmentFields, func(name string, v node) {
		switch name {
		case "description":
			s.Description = d.text(v)
		case "match":
			s.Match = word(d, v, matches)
		case "conditions":
			s.Conditions = list(d, v, d.condition)
		}
	})
	return s
}

func (d *decoder) flag(v node) *Flag {
	f := &Flag{}
	if v.Kind() != jsontape.Object {
		d.expected(v, "an object such as {default: true}")
		return f
	}
	setting := spelling.Setting{FlagFields: flagFields, RolloutFields: rolloutFields}
	if len(d.at) > 0 {
		setting.Key = d.at[len(d.at)-1].name
	}
	v = d.translated(spelling.Flag(v, setting))
	var flagType, defaultValue, active node
	d.fields(v, flagFields, func(name string, v node) {
		switch name {
		case "type":
			flagType = v
		case "default":
			defaultValue = v
			f.Default = d.choice(v)
		case "active":
			active = v
			d.flagField(f, name, v)
		default:
			d.flagField(f, name, v)
		}
	})
	if len(f.Variants) > 0 && defaultValue != nil {
		// Only a name can stand here, even one that looks like a boolean.
		f.Default = Choice{Variant: d.kept(defaultValue)}
	}
	if active != nil && defaultValue == nil && isNeverOn(f) {
		d.warn(active[0].Line, "active", neverOn)
	}
	if flagType != nil {
		d.checkType(f, flagType)
	}
	return f
}

// checkType holds a flag to its declared type, which is not kept: the variants say the same.
func (d *decoder) checkType(f *Flag, v node) {
	d.enter("type")
	defer d.leave()
	declared := word(d, v, flagTypes)
	switch {
	case findWord(declared, flagTypes) < 0:
		d.fail(v, unknown("type", declared, flagTypes))
	case declared == "variant" && len(f.Variants) == 0:
		d.fail(v, "a variant flag needs variants")
	case declared != "variant" && len(f.Variants) > 0:
		d.fail(v, "a boolean flag cannot have variants")
	}
}

func (d *decoder) flagField(f *Flag, name string, v node) {
	switch name {
	case "variants":
		f.Variants = list(d, v, d.variant)
	case "active":
		f.Inactive = Negated(!d.boolean(v))
	case "killSwitch":
		f.KillSwitch = d.boolean(v)
	case "minVersion":
		f.MinVersion = d.text(v)
	case "entitlement":
		f.Entitlement = d.boolean(v)
	case "requires":
		f.Requires = list(d, v, d.requirement)
	case "expiresAt":
		f.ExpiresAt = d.time(v)
	case "overrides":
		d.overrides += v.Len()
		if d.overrides > MaxOverrides {
			d.fail(v, overLimit("overrides", MaxOverrides))
			d.aborted = true
			return
		}
		f.Overrides = ListOf(list(d, v, d.override)...)
	case "overrideOrder":
		f.OverrideOrder = word(d, v, orders)
	case "userOptIn":
		f.UserOptIn = d.boolean(v)
	case "stage":
		f.Stage = word(d, v, stages)
	case "rules":
		f.Rules = list(d, v, d.rule)
	case "rollout":
		f.Rollout = d.rollout(v)
	case "clientVisible":
		f.ClientVisible = d.boolean(v)
	case "name":
		f.Name = d.text(v)
	case "description":
		f.Description = d.text(v)
	case "category":
		f.Category = word(d, v, categories)
	case "owner":
		f.Owner = d.text(v)
	case "metadata":
		f.Metadata = d.anyJSON(v)
	case "requiresApproval":
		f.RequiresApproval = d.boolean(v)
	case "sensitive":
		f.Sensitive = d.boolean(v)
	case "autoRollback":
		f.AutoRollback = d.autoRollback(v)
	}
}

func (d *decoder) variant(v node) (variant Variant) {
	d.warnOfBlank(v, "value", "the variant's name is served in its place")
	d.fields(v, variantFields, func(name string, v node) {
		switch name {
		case "name":
			variant.Name = d.text(v)
		case "weight":
			variant.Weight = d.integer(v)
		case "value":
			variant.Value = d.anyJSON(v)
		}
	})
	return variant
}

func (d *decoder) requirement(v node) Requirement {
	r := Requirement{Value: Choice{On: true}}
	if v.Kind() == jsontape.String {
		r.Flag = d.kept(v)
		return r
	}
	v = d.translated(spelling.Requirement(v, requirementFields))
	d.warnOfBlank(v, "value", "the other flag must be on")
	d.fields(v, requirementFields, func(name string, v node) {
		if name == "flag" {
			r.Flag = d.text(v)
		} else {
			r.Value = d.choice(v)
		}
	})
	return r
}

func (d *decoder) override(v node) (o Override) {
	hasValue := false
	v = d.translated(spelling.Override(v, overrideFields))
	d.fields(v, overrideFields, func(name string, v node) {
		switch name {
		case "level":
			o.Level = word(d, v, levels)
		case "id":
			o.ID = d.id(v)
		case "value":
			o.Value = d.choice(v)
			hasValue = true
		case "expiresAt":
			o.ExpiresAt = d.time(v)
		case "active":
			o.Inactive = Negated(!d.boolean(v))
		case "reason":
			o.Reason = d.text(v)
		}
	})
	d.require(v, "value", hasValue)
	return o
}

func (d *decoder) rule(v node) Rule {
	r := Rule{Value: Choice{On: true}}
	v = d.translated(spelling.Conditions(v, ruleFields))
	d.warnOfBlank(v, "percentage", "the rule applies to all whom it matches")
	d.warnOfBlank(v, "value", "the rule turns the flag on")
	d.fields(v, ruleFields, func(name string, v node) {
		switch name {
		case "id":
			r.ID = d.text(v)
		case "name":
			r.Name = d.text(v)
		case "enabled":
			r.Disabled = Negated(!d.boolean(v))
		case "match":
			r.Match = word(d, v, matches)
		case "conditions":
			r.Conditions = list(d, v, d.condition)
		case "percentage":
			r.Percentage = new(d.percentage(v))
		case "value":
			r.Value = d.choice(v)
		}
	})
	return r
}

func (d *decoder) condition(v node) (c Condition) {
	var value node
	d.fields(v, conditionFields, func(name string, v node) {
		switch name {
		case "attribute":
			c.Attribute = d.text(v)
		case "operator":
			c.Operator = word(d, v, operators)
		case "value":
			value = v
		case "ignoreCase":
			c.IgnoreCase = d.boolean(v)
		}
	})
	operator, _ := c.Operator.Positive()
	if value == nil {
		d.require(v, "value", operator != In)
		return c
	}
	d.enter("value")
	defer d.leave()
	switch {
	case operator == In:
		c.Values = ListOf(list(d, value, d.literal)...)
	case findWord(string(c.Operator), operators) < 0:
		// What value fits is unknown; validation reports the operator.
	case value.Kind() == jsontape.Array:
		d.fail(value, string(c.Operator)+" takes one value; only in and not_in take a list")
	case operator.TakesText():
		c.Values = ListOf(Literal{Kind: Text, Text: d.text(value)})
	default:
		c.Values = ListOf(d.literal(value))
	}
	return c
}

func (d *decoder) literal(v node) Literal {
	switch v.Kind() {
	case jsontape.Number:
		return Literal{Kind: Number, Text: d.kept(v)}
	case jsontape.Bool:
		return Literal{Kind: Boolean, Text: strconv.FormatBool(d.boolean(v))}
	}
	return Literal{Kind: Text, Text: d.text(v)}
}

func (d *decoder) rollout(v node) *Rollout {
	r := &Rollout{}
	if v.Kind() != jsontape.Object {
		d.expected(v, "an object such as {percentage: 25}")
		return r
	}
	d.fields(v, rolloutFields, func(name string, v node) {
		switch name {
		case "percentage":
			r.Percentage = d.percentage(v)
		case "by":
			r.By = d.text(v)
		case "seed":
			r.Seed = new(d.text(v))
		case "sticky":
			r.Random = Negated(!d.boolean(v))
		case "hash":
			r.Hash = word(d, v, hashes)
		case "includeTenants":
			r.IncludeTenants = list(d, v, d.id)
		case "excludeTenants":
			r.ExcludeTenants = list(d, v, d.id)
		case "schedule":
			r.Schedule = list(d, v, d.scheduleStep)
		}
	})
	if memberOf(v, "percentage").Kind() == jsontape.Null && len(r.Schedule) == 0 {
		d.warn(v[0].Line, "percentage",
			"is missing, so the rollout is at 0%; write 100 to keep the flag on for everyone")
	}
	return r
}

func (d *decoder) scheduleStep(v node) (s ScheduleStep) {
	hasPercentage := false
	d.fields(v, scheduleFields, func(name string, v node) {
		switch name {
		case "at":
			s.At = d.time(v)
		case "percentage":
			s.Percentage = d.percentage(v)
			hasPercentage = true
		case "name":
			s.Name = d.text(v)
		}
	})
	d.require(v, "percentage", hasPercentage)
	return s
}

func (d *decoder) autoRollback(v node) *AutoRollback {
	a := &AutoRollback{ErrorRate: 5000, MinSamples: 100, Window: Duration(5 * time.Minute)}
	d.fields(v, autoRollbackFields, func(name string, v node) {
		switch name {
		case "errorRate":
			a.ErrorRate = d.percentage(v)
		case "minSamples":
			a.MinSamples = d.integer(v)
		case "window":
			a.Window = d.duration(v)
		}
	})
	return a
}
