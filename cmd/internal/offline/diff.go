package offline

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/dustin/go-humanize"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/edge/table"
)

// Replay streams contexts, or sampled events, through two tables.
func Replay(before, after *table.Table, contexts io.Reader, now time.Time) (*table.Diff, error) {
	differ := table.NewDiffer(before, after, now)
	err := eachContext(contexts, func(context *table.Context, _ []byte, _ bool) error {
		differ.Add(context)
		return nil
	})
	diff := differ.Diff()
	if err == nil && diff.Contexts == 0 {
		err = errors.New("there are no contexts, so nothing was compared")
	}
	return diff, err
}

// WriteDiff writes a diff as a table for people.
func WriteDiff(out io.Writer, diff *table.Diff) error {
	w := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	if len(diff.Flags) > 0 {
		fmt.Fprintln(w, "FLAG\tSHARE\tCONTEXTS\tFROM\tTO\tEXAMPLES")
	}
	for _, f := range diff.Flags {
		for _, m := range f.Moves {
			examples := make([]string, len(m.Examples))
			for i, context := range m.Examples {
				ids := table.IDsOf(context)
				examples[i] = cell.Text(cmp.Or(ids.User, ids.Tenant, string(context)))
			}
			fmt.Fprintf(w, "%s\t%s\t%s\t%s\t%s\t%s\n", f.Flag, share(diff, m.Contexts), count(m.Contexts),
				cell.Text(m.From), cell.Text(m.To), strings.Join(examples, ", "))
		}
	}
	if len(diff.Flags) > 0 {
		fmt.Fprintln(w)
	}
	fmt.Fprintf(w, "%s of %s contexts change (%s).\n",
		count(diff.Changed), count(diff.Contexts), share(diff, diff.Changed))
	if len(diff.Added) > 0 {
		fmt.Fprintln(w, "Added:", strings.Join(diff.Added, ", "))
	}
	if len(diff.Removed) > 0 {
		fmt.Fprintln(w, "Removed:", strings.Join(diff.Removed, ", "))
	}
	for _, name := range diff.MissingAttributes {
		fmt.Fprintf(w, "Warning: the new document reads %q, which no context has, so its effect is not shown.\n", name)
	}
	return w.Flush()
}

func count(contexts int) string { return humanize.Comma(int64(contexts)) }

// share never rounds somebody down to nobody.
func share(diff *table.Diff, contexts int) string {
	if percent := diff.Percent(contexts); contexts == 0 || percent >= 0.01 {
		return fmt.Sprintf("%.2f%%", percent)
	}
	return "<0.01%"
}
