package console

import (
	"bytes"
	"cmp"
	"encoding/json"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

type object = map[string]any

// The choices of whom a flag serves, beyond its overrides and rules.
const serveNobody, serveEveryone, serveRollout = "nobody", "everyone", "rollout"

func flagForm(spec *flagset.Flag) field {
	f := newForm().set(
		"name", spec.Name, "description", spec.Description, "category", spec.Category, "owner", spec.Owner,
		"active", checkbox(!bool(spec.Inactive)), "minVersion", spec.MinVersion, "entitlement", checkbox(spec.Entitlement),
		"expiresAt", formatTime(spec.ExpiresAt), "overrideOrder", string(spec.OverrideOrder), "userOptIn", checkbox(spec.UserOptIn),
		"stage", string(spec.Stage), "clientVisible", checkbox(spec.ClientVisible), "requiresApproval", checkbox(spec.RequiresApproval),
		"sensitive", checkbox(spec.Sensitive), "default", spec.Default.Variant, "serve", serveNobody, "rollout.percentage", "0",
	)
	if spec.Default.On || len(spec.Variants) > 0 {
		f.set("serve", serveEveryone)
	}
	for i, v := range spec.Variants {
		f.At("variants").setRow(i, "name", v.Name, "weight", strconv.FormatInt(v.Weight, 10), "value", formatValue(v.Value))
	}
	for i, r := range spec.Requires {
		f.At("requires").setRow(i, "flag", r.Flag, "value", formatChoice(r.Value))
	}
	for i, r := range spec.Rules {
		row := f.At("rules").setRow(i, "id", r.ID, "name", r.Name, "enabled", checkbox(!bool(r.Disabled)), "value", formatChoice(r.Value))
		if setConditions(row, r.Match, r.Conditions); r.Percentage != nil {
			row.set("percentage", r.Percentage.String())
		}
	}
	if r := spec.Rollout; r != nil {
		// Beside a rollout, the default is only what an expired flag serves.
		f.set("serve", serveRollout, "default.on", checkbox(spec.Default.On))
		rollout := f.At("rollout").set("percentage", r.Percentage.String(), "by", r.By, "hash", string(r.Hash), "sticky", when(bool(r.Random), "false"),
			"includeTenants", formatList(r.IncludeTenants), "excludeTenants", formatList(r.ExcludeTenants))
		if r.Seed != nil {
			rollout.set("seed", formatText(*r.Seed, false, false))
		}
		for i, s := range r.Schedule {
			rollout.At("schedule").setRow(i, "at", formatTime(s.At), "percentage", s.Percentage.String(), "name", s.Name)
		}
	}
	if a := spec.AutoRollback; a != nil {
		f.At("autoRollback").set("errorRate", a.ErrorRate.String(), "minSamples", strconv.FormatInt(a.MinSamples, 10), "window", formatDuration(time.Duration(a.Window)))
	}
	return f
}

func setConditions(f field, match flagset.Match, conditions []flagset.Condition) {
	f.set("match", when(match == flagset.MatchAny, "any"))
	for i, c := range conditions {
		f.At("conditions").setRow(i, "attribute", c.Attribute, "operator", string(c.Operator), "value", formatLiterals(c), "ignoreCase", checkbox(c.IgnoreCase))
	}
}

func readConditions(f field) any {
	return rowsOf(f.At("conditions"), func(row field) object {
		operator := flagset.Operator(cmp.Or(row.get("operator"), string(flagset.Equals)))
		c := object{"operator": operator, "value": parseLiterals(operator, row.get("value"))}
		if positive, _ := operator.Positive(); positive != flagset.InSegment {
			c["attribute"], c["ignoreCase"] = row.get("attribute"), row.At("ignoreCase").Checked()
		}
		return c
	})
}

// readFlag gives the form's meaning, path by path. A path is the unit in which two people's edits merge.
func readFlag(f field) object {
	paths := object{"serve": cmp.Or(f.get("serve"), serveNobody), "default": f.optional("default")}
	for _, name := range []string{"name", "description", "category", "owner", "minVersion", "expiresAt", "rollout.by", "rollout.sticky"} {
		paths[name] = f.optional(name)
	}
	for name, usual := range map[string]string{"overrideOrder": string(flagset.UserFirst), "stage": string(flagset.StageGeneral), "rollout.hash": string(flagset.HashXXH64)} {
		if paths[name] = f.optional(name); paths[name] == usual {
			paths[name] = nil
		}
	}
	for _, name := range []string{"active", "entitlement", "userOptIn", "clientVisible", "requiresApproval", "sensitive"} {
		paths[name] = f.At(name).Checked()
	}
	paths["variants"] = rowsOf(f.At("variants"), func(row field) object {
		v := object{"name": row.get("name"), "weight": row.optional("weight")}
		if row.get("value") != "" {
			v["value"] = parseValue(row.get("value"))
		}
		return v
	})
	paths["requires"] = rowsOf(f.At("requires"), func(row field) object { return object{"flag": row.get("flag"), "value": parseChoice(row.get("value"))} })
	paths["rules"] = rowsOf(f.At("rules"), func(row field) object {
		return object{
			"id": row.get("id"), "name": row.get("name"), "enabled": row.At("enabled").Checked(), "match": row.optional("match"),
			"conditions": readConditions(row), "percentage": row.optional("percentage"), "value": parseChoice(row.get("value")),
		}
	})
	rollout := f.At("rollout")
	paths["rollout.percentage"], paths["rollout.seed"] = rollout.get("percentage"), nil
	paths["rollout.includeTenants"], paths["rollout.excludeTenants"] = splitList(rollout.get("includeTenants"), parseText), splitList(rollout.get("excludeTenants"), parseText)
	if rollout.get("seed") != "" {
		paths["rollout.seed"] = parseText(rollout.get("seed"))
	}
	paths["rollout.schedule"] = rowsOf(rollout.At("schedule"), func(row field) object {
		return object{"at": row.optional("at"), "percentage": row.optional("percentage"), "name": row.get("name")}
	})
	paths["autoRollback"] = nil
	if a := f.At("autoRollback"); a.get("errorRate") != "" {
		paths["autoRollback"] = object{"errorRate": a.get("errorRate"), "minSamples": a.optional("minSamples"), "window": a.optional("window")}
	}
	return paths
}

// flagPatch sends only the paths that changed, so that saving never disturbs what was not touched.
func flagPatch(f field, changed []string) json.RawMessage {
	paths, patch, rollout := readFlag(f), object{}, object{}
	for _, path := range changed {
		if name, inRollout := strings.CutPrefix(path, "rollout."); inRollout {
			rollout[name] = paths[path]
		} else {
			patch[path] = paths[path]
		}
	}
	_, serveChanged := patch["serve"]
	_, variantsChanged := patch["variants"]
	delete(patch, "serve")
	switch serve, hasVariants := paths["serve"], len(f.At("variants").Rows()) > 0; {
	case !serveChanged && !variantsChanged:
	case hasVariants:
		patch["default"] = paths["default"]
	default:
		patch["default"] = serve == serveEveryone || serve == serveRollout && f.At("default.on").Checked()
	}
	switch {
	case paths["serve"] == serveNobody && len(f.At("variants").Rows()) > 0:
		// A variant flag has no "off" default, so nobody means 0%.
		patch["rollout"] = object{"percentage": 0, "schedule": nil}
	case paths["serve"] == serveRollout && (serveChanged || len(rollout) > 0):
		patch["rollout"] = rollout
	case paths["serve"] != serveRollout && serveChanged:
		patch["rollout"] = nil
	}
	return encode(patch)
}

func encode(value any) []byte {
	// What is encoded here is text, and JSON that has been checked.
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes())
}
