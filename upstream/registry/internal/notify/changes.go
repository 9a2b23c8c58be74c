package notify

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Change is what a write did to one flag, segment or plan. It holds only text, so no value can pass for a field.
type Change struct {
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Effect string `json:"effect"`
	// Fields are lines such as "rollout.percentage: 10 to 25".
	Fields []string `json:"fields"`
}

// OfChanges is the notice of a write, which opens with the given words.
func OfChanges(opening string, deltas []api.Delta) Notice {
	// Slack cuts a long text off.
	const mostChanges = 20
	n := Notice{Text: opening, MoreChanges: max(len(deltas)-mostChanges, 0)}
	for _, d := range deltas[:len(deltas)-n.MoreChanges] {
		c := Change{Kind: d.Kind, Name: d.Name, Effect: d.Effect(), Fields: []string{}}
		if c.Effect == "changed" {
			c.Fields = describeFields(d.Fields())
		}
		n.Changes = append(n.Changes, c)
		n.Details += fmt.Sprintf("\n%s %s %.100s", c.Effect, c.Kind, c.Name)
		if len(c.Fields) > 0 {
			n.Details += " (" + strings.Join(c.Fields, "; ") + ")"
		}
	}
	if n.MoreChanges > 0 {
		n.Details += fmt.Sprintf("\nand %d more", n.MoreChanges)
	}
	return n
}

func describeFields(fields []api.FieldChange) (lines []string) {
	const mostFields = 5
	shown := func(value wire.JSON) string { return fmt.Sprintf("%.80s", cmp.Or(value, "not set")) }
	for _, f := range fields[:min(len(fields), mostFields)] {
		what := shown(f.Before) + " to " + shown(f.After)
		if len(f.Added)+len(f.Removed) > 0 {
			what = fmt.Sprintf("%d added, %d removed", countItems(f.Added), countItems(f.Removed))
		}
		lines = append(lines, fmt.Sprintf("%.100s: %s", f.Field, what))
	}
	if len(fields) > mostFields {
		lines = append(lines, fmt.Sprintf("and %d more", len(fields)-mostFields))
	}
	return lines
}

func countItems(list wire.JSON) int {
	var items []json.RawMessage
	_ = json.Unmarshal([]byte(list), &items)
	return len(items)
}
