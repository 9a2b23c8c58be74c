package admin

import (
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// WriteReport writes each account: what became of the thing, its fields, and what it serves.
func WriteReport(out io.Writer, report []api.Account) {
	for _, account := range report {
		fmt.Fprintf(out, "%s %s %s\n", account.Effect, account.Kind, cell.Line(account.Name))
		writeDetails(out, account)
	}
}

func writeDetails(out io.Writer, account api.Account) {
	writeFields(out, account.Fields, account.MoreFields)
	if account.Serves != "" {
		fmt.Fprintf(out, "  Serves: %s\n", cell.Line(account.Serves))
	}
}

// shortValues is how many bytes a field's two values may have, and still be compared by eye.
const shortValues = 80

func writeFields(out io.Writer, fields []api.FieldChange, more int) {
	for _, f := range fields {
		isShownWhole := f.Unchanged == 0 && len(f.Before)+len(f.After) <= shortValues
		if len(f.Added)+len(f.Removed) > 0 && !isShownWhole {
			fmt.Fprintf(out, "  %s:\n", cell.Line(f.Field))
			writeItems(out, "added", string(f.Added))
			writeItems(out, "removed", string(f.Removed))
			continue
		}
		const unset = "(not set)"
		before, after := fromDifference(cmp.Or(string(f.Before), unset), cmp.Or(string(f.After), unset))
		fmt.Fprintf(out, "  %s: %s -> %s\n", cell.Line(f.Field), cell.Line(before), cell.Line(after))
	}
	if more > 0 {
		fmt.Fprintf(out, "  and %d more fields\n", more)
	}
}

func writeItems(out io.Writer, verb, list string) {
	const perLine, mostShown = 8, 200
	var items []json.RawMessage
	_ = json.Unmarshal([]byte(list), &items)
	shown := min(len(items), mostShown)
	for line := range slices.Chunk(items[:shown], perLine) {
		var texts []string
		for _, item := range line {
			texts = append(texts, cell.Line(string(item)))
		}
		fmt.Fprintf(out, "    %s %s\n", verb, strings.Join(texts, ", "))
	}
	if len(items) > shown {
		fmt.Fprintf(out, "    and %d more %s; --json lists them\n", len(items)-shown, verb)
	}
}

// fromDifference leaves out a long start that two texts share, so that they are not cut to the same line.
func fromDifference(a, b string) (string, string) {
	const context, longStart = 30, 200
	x, y := []rune(a), []rune(b)
	shared := 0
	for shared < min(len(x), len(y)) && x[shared] == y[shared] {
		shared++
	}
	if shared < longStart {
		return a, b
	}
	return "…" + string(x[shared-context:]), "…" + string(y[shared-context:])
}

func (c *Client) showFields(d api.Delta, limit int) {
	fields := d.Fields()
	shown := min(len(fields), limit)
	writeFields(c.Out, fields[:shown], len(fields)-shown)
}

func (c *Client) showWarnings(warnings []string) {
	for _, warning := range warnings {
		c.say("Warning: %s", cell.Paragraph(warning))
	}
}
