package environment

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A stand-in is what is served in place of a row that is damaged, or that a newer release has written.

// flagStandIn has no overrides. Its kill switch and its need for approval are the row's, or the latest entry's.
func flagStandIn(log store.AuditTx, row store.Flag, from source) *flagset.Flag {
	standIn := &flagset.Flag{Inactive: true}
	var latest wire.JSON
	for entry := range log.EntriesOf(api.KindFlag, row.Key) {
		if latest == "" {
			latest = entry.After
		}
		if from != fromLog {
			break
		}
		if f, err := parseSpec(string(entry.After)); err == nil && isValidAlone(f) {
			standIn = f
			break
		}
	}
	isSet := func(field string) bool { return hasTrue(row.Spec, field) || hasTrue(string(latest), field) }
	standIn.KillSwitch = isSet("killSwitch")
	standIn.RequiresApproval = standIn.RequiresApproval || isSet("requiresApproval")
	standIn.Sensitive = standIn.Sensitive || isSet("sensitive")
	return standIn
}

// hasTrue reports whether an object has a member that is true, or a text that is cut off or garbled seems to.
func hasTrue(text, member string) bool {
	if members := wire.MembersOf(wire.JSON(text)); members != nil {
		return string(members[member]) == "true"
	}
	return strings.Contains(text, `"`+member+`":true`)
}

// isValidAlone passes over what the flag refers to. If that is missing, an older version must not be served for it.
func isValidAlone(f *flagset.Flag) bool {
	alone := *f
	alone.Requires = nil
	doc := change.EmptyDocument()
	doc.Flags["f"] = &alone
	for _, rule := range f.Rules {
		for _, c := range rule.Conditions {
			if operator, _ := c.Operator.Positive(); operator == flagset.InSegment && c.Values.Len() == 1 {
				anyone := flagset.Condition{Attribute: "a", Operator: flagset.Exists}
				doc.Segments[c.Values.At(0).Text] = &flagset.Segment{Conditions: []flagset.Condition{anyone}}
			}
		}
	}
	return doc.Validate() == nil
}

// overrideStandIn is off for whoever the row is for. If even that is unknown, it switches the whole flag off, unless
// the row plainly turns it on.
func overrideStandIn(row store.Override, of *flagset.Flag) []flagset.Override {
	if hasTarget(row) {
		return []flagset.Override{{Level: flagset.Level(row.Level), ID: row.ID, Reason: "its row cannot be read"}}
	}
	if !hasTrue(row.Spec, "value") {
		of.Inactive = true
	}
	return nil
}

// withKillSwitch keeps the rest of a spec. It is empty for one that is no object, whose kill only the log can hold.
func withKillSwitch(spec string) string {
	members := wire.MembersOf(wire.JSON(spec))
	if members == nil || !wire.IsText(spec) {
		return ""
	}
	members["killSwitch"] = json.RawMessage("true")
	return string(wire.Encode(members))
}

// lastReadablePlan is nil if the log has none. It has only the flags that the document has.
func lastReadablePlan(log store.AuditTx, name string, doc *flagset.Document) *flagset.Plan {
	for entry := range log.EntriesOf(api.KindPlan, name) {
		if plan, err := flagset.ParsePlan([]byte(entry.After)); err == nil {
			plan.Features = slices.DeleteFunc(plan.Features, func(key string) bool { return doc.Flags[key] == nil })
			return plan
		}
	}
	return nil
}

// lastReadableSegment is nil if the log has none.
func lastReadableSegment(log store.AuditTx, name string) *flagset.Segment {
	var patches []api.Entry
	for entry := range log.EntriesOf(api.KindSegment, name) {
		if entry.Action == string(change.PatchSegment) {
			patches = append(patches, entry)
			continue
		}
		segment, err := flagset.ParseSegment([]byte(entry.After))
		doc := change.EmptyDocument()
		doc.Segments["s"] = segment
		if err == nil && doc.Validate() == nil {
			slices.Reverse(patches)
			replayPatches(segment, patches)
			return segment
		}
		// They were made to the version that cannot be read.
		patches = nil
	}
	return nil
}

// replayPatches takes entries that have only the values that went and came. It stops at one that it cannot read.
func replayPatches(segment *flagset.Segment, patches []api.Entry) {
	type changed struct {
		Conditions []struct{ Value json.RawMessage }
	}
	// A value stays only if no later patch removes it, so one pass over each list is enough.
	lists := make([][]storedValue, len(segment.Conditions))
	removedBefore := make([]map[storedValue]int, len(segment.Conditions))
	for i, c := range segment.Conditions {
		lists[i] = convertValues[storedValue](c.Values.Slice())
		removedBefore[i] = map[storedValue]int{}
	}
	for _, entry := range patches {
		var went, came changed
		if json.Unmarshal([]byte(entry.Before), &went) != nil || json.Unmarshal([]byte(entry.After), &came) != nil ||
			len(went.Conditions) != len(lists) || len(came.Conditions) != len(lists) {
			break
		}
		for i := range lists {
			for _, value := range listIn(went.Conditions[i].Value) {
				removedBefore[i][value] = len(lists[i])
			}
			lists[i] = append(lists[i], listIn(came.Conditions[i].Value)...)
		}
	}
	for i, list := range lists {
		var kept []flagset.Literal
		for position, value := range list {
			if position >= removedBefore[i][value] {
				kept = append(kept, flagset.Literal(value))
			}
		}
		segment.Conditions[i].Values = flagset.ListOf(kept...)
	}
}

// listIn is empty for a condition that has one value, or none.
func listIn(value json.RawMessage) (values []storedValue) {
	_ = json.Unmarshal(value, &values)
	return values
}
