package forms

import (
	"cmp"
	"encoding/json"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// The choices of whom a flag serves, beyond its overrides and rules.
const (
	serveNobody   = "nobody"
	serveEveryone = "everyone"
	serveRollout  = "rollout"
)

// ForFlag edits a flag, which is empty for a new one. The body of its change is a JSON merge patch.
func ForFlag(stored *flagset.Flag) Editor {
	return Editor{Stored: flagForm(stored), Check: checkFlag, Body: flagPatch, read: readFlag}
}

func flagForm(spec *flagset.Flag) Field {
	f := New(url.Values{}).Set(
		"name", normalizeLines(spec.Name, " "),
		"description", normalizeLines(spec.Description, "\n"),
		"category", spec.Category,
		"owner", normalizeLines(spec.Owner, " "),
		"active", checkbox(!bool(spec.Inactive)),
		"minVersion", spec.MinVersion,
		"entitlement", checkbox(spec.Entitlement),
		"overrideOrder", string(spec.OverrideOrder),
		"userOptIn", checkbox(spec.UserOptIn),
		"stage", string(spec.Stage),
		"clientVisible", checkbox(spec.ClientVisible),
		"requiresApproval", checkbox(spec.RequiresApproval),
		"sensitive", checkbox(spec.Sensitive),
		"default", FormatName(spec.Default.Variant),
		"serve", serveNobody,
		"rollout.percentage", "0",
	)
	f.setTime("expiresAt", spec.ExpiresAt)
	if spec.Default.On || len(spec.Variants) > 0 {
		f.Set("serve", serveEveryone)
	}
	for i, v := range spec.Variants {
		f.At("variants").setRow(i,
			"name", FormatName(v.Name),
			"weight", strconv.FormatInt(v.Weight, 10),
			"value", formatVariantValue(v.Value),
		)
	}
	for i, r := range spec.Requires {
		f.At("requires").setRow(i, "flag", r.Flag, "value", FormatChoice(r.Value))
	}
	for i, r := range spec.Rules {
		row := f.At("rules").setRow(i,
			"id", FormatName(r.ID),
			"name", FormatName(r.Name),
			"enabled", checkbox(!bool(r.Disabled)),
			"value", FormatChoice(r.Value),
		)
		setConditions(row, r.Match, r.Conditions)
		if r.Percentage != nil {
			row.Set("percentage", r.Percentage.String())
		}
	}
	if spec.Rollout != nil {
		// Beside a rollout, the default is only what an expired flag serves.
		f.Set("serve", serveRollout, "default.on", checkbox(spec.Default.On))
		setRollout(f.At("rollout"), spec.Rollout)
	}
	if a := spec.AutoRollback; a != nil {
		f.At("autoRollback").Set(
			"errorRate", a.ErrorRate.String(),
			"minSamples", strconv.FormatInt(a.MinSamples, 10),
			"window", FormatDuration(time.Duration(a.Window)),
		)
	}
	return f
}

func setRollout(f Field, r *flagset.Rollout) {
	f.Set(
		"percentage", r.Percentage.String(),
		"by", FormatName(r.By),
		"hash", string(r.Hash),
		"sticky", textIf(bool(r.Random), "false"),
		"includeTenants", formatList(r.IncludeTenants),
		"excludeTenants", formatList(r.ExcludeTenants),
	)
	if r.Seed != nil {
		f.Set("seed", formatText(*r.Seed, false, false))
	}
	for i, s := range r.Schedule {
		row := f.At("schedule").setRow(i, "percentage", s.Percentage.String(), "name", FormatName(s.Name))
		row.setTime("at", s.At)
	}
}

func readFlag(f Field) object {
	return object{
		"name":          f.optional("name"),
		"description":   f.optional("description"),
		"category":      f.optional("category"),
		"owner":         f.optional("owner"),
		"minVersion":    f.optional("minVersion"),
		"expiresAt":     f.time("expiresAt"),
		"overrideOrder": f.unlessDefault("overrideOrder", string(flagset.UserFirst)),
		"stage":         f.unlessDefault("stage", string(flagset.StageGeneral)),

		"active":           f.At("active").Checked(),
		"entitlement":      f.At("entitlement").Checked(),
		"userOptIn":        f.At("userOptIn").Checked(),
		"clientVisible":    f.At("clientVisible").Checked(),
		"requiresApproval": f.At("requiresApproval").Checked(),
		"sensitive":        f.At("sensitive").Checked(),

		"serve":        cmp.Or(f.Get("serve"), serveNobody),
		"default":      f.optionalName("default"),
		"variants":     readRows(f.At("variants"), readVariant),
		"requires":     readRows(f.At("requires"), readRequirement),
		"rules":        readRows(f.At("rules"), readRule),
		"autoRollback": readAutoRollback(f.At("autoRollback")),

		"rollout.percentage":     f.Get("rollout.percentage"),
		"rollout.by":             f.optionalName("rollout.by"),
		"rollout.sticky":         f.optional("rollout.sticky"),
		"rollout.hash":           f.unlessDefault("rollout.hash", string(flagset.HashXXH64)),
		"rollout.seed":           f.optionalName("rollout.seed"),
		"rollout.includeTenants": splitList(f.Get("rollout.includeTenants"), ParseText),
		"rollout.excludeTenants": splitList(f.Get("rollout.excludeTenants"), ParseText),
		"rollout.schedule":       readRows(f.At("rollout.schedule"), readScheduleStep),
	}
}

func readVariant(row Field) object {
	v := object{"name": row.name("name"), "weight": row.optional("weight")}
	if row.Get("value") != "" {
		v["value"] = ParseValue(row.Get("value"))
	}
	return v
}

func readRequirement(row Field) object {
	return object{"flag": row.Get("flag"), "value": parseChoice(row.Get("value"))}
}

func readRule(row Field) object {
	rule := object{
		"id":         row.name("id"),
		"name":       row.name("name"),
		"enabled":    row.At("enabled").Checked(),
		"match":      row.optional("match"),
		"conditions": readConditions(row),
		"value":      parseChoice(row.Get("value")),
	}
	if percentage := row.optional("percentage"); percentage != nil {
		rule["percentage"] = percentage
	}
	return rule
}

func readScheduleStep(row Field) object {
	return object{"at": row.time("at"), "percentage": row.optional("percentage"), "name": row.name("name")}
}

func readAutoRollback(f Field) any {
	if f.Get("errorRate") == "" {
		return nil
	}
	return object{
		"errorRate":  f.Get("errorRate"),
		"minSamples": f.optional("minSamples"),
		"window":     f.optional("window"),
	}
}

// checkFlag finds what would be valid, and not what was meant.
func checkFlag(f Field) (problems flagset.Problems) {
	for _, rule := range f.At("rules").Rows() {
		problems = append(problems, checkConditions(rule)...)
	}
	for _, variant := range f.At("variants").Rows() {
		value := variant.At("value")
		err := json.Unmarshal([]byte(value.Value()), new(json.RawMessage))
		if err != nil && looksLikeJSON(value.Value()) {
			cause := "this is invalid JSON (" + err.Error() + "); " +
				"names need double quotes, as does text that starts like JSON"
			problems = append(problems, flagset.Problem{Field: value.Name, Cause: cause})
		}
	}
	return problems
}

// flagPatch sends only the paths that changed, so that saving never disturbs what was not touched.
func flagPatch(f Field, changed []string) []byte {
	paths := readFlag(f)
	patch, rollout := object{}, object{}
	for _, path := range changed {
		if name, inRollout := strings.CutPrefix(path, "rollout."); inRollout {
			rollout[name] = paths[path]
		} else {
			patch[path] = paths[path]
		}
	}

	// "serve" is the form's own. A flag says it with its default and its rollout.
	serve := paths["serve"]
	_, serveChanged := patch["serve"]
	delete(patch, "serve")
	_, variantsChanged := patch["variants"]
	hasVariants := len(f.At("variants").Rows()) > 0
	if serveChanged || variantsChanged {
		switch {
		case hasVariants:
			patch["default"] = paths["default"]
		case serve == serveRollout:
			patch["default"] = f.At("default.on").Checked()
		default:
			patch["default"] = serve == serveEveryone
		}
	}
	switch {
	case serve == serveNobody && hasVariants:
		// A variant flag has no "off" default, so nobody means 0%.
		patch["rollout"] = object{"percentage": 0, "schedule": nil}
	case serve == serveRollout && (serveChanged || len(rollout) > 0):
		patch["rollout"] = rollout
		// The form shows the percentage in force, which a change of the schedule alone must not move.
		_, scheduleChanged := rollout["schedule"]
		_, percentageChanged := rollout["percentage"]
		if serveChanged || percentageChanged || scheduleChanged && f.Get("scheduled") != "" {
			patch["percentage"] = paths["rollout.percentage"]
		}
	case serve != serveRollout && serveChanged:
		patch["rollout"] = nil
	}
	return wire.Encode(patch)
}

// Overrides reads the form that adds overrides. It gives the body of that change, and how many ids it names.
func Overrides(f Field) (body []byte, count int) {
	ids := splitList(f.Get("levelId"), ParseText)
	return wire.Encode(object{
		"level":     f.Get("level"),
		"levelIds":  ids,
		"value":     parseChoice(f.Get("value")),
		"expiresAt": f.optional("expiresAt"),
		"reason":    f.Get("reason"),
	}), len(ids)
}
