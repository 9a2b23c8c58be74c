package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Show writes an answer: as it is for scripts, or through render.
func Show[T any](c *Client, answer []byte, err error, render func(T)) error {
	if err != nil {
		return err
	}
	if c.JSON {
		_, err = fmt.Fprintf(c.Out, "%s\n", bytes.TrimSpace(answer))
		return err
	}
	var value T
	if err := json.Unmarshal(answer, &value); err != nil {
		return fmt.Errorf("the registry's answer cannot be read: %w", err)
	}
	render(value)
	return nil
}

// showPages is Show for up to limit items of a paged list.
func showPages[T any](c *Client, path string, query url.Values, limit int, render func([]T)) error {
	all, err := readPages[json.RawMessage](c, path, query, limit)
	if err != nil {
		return err
	}
	answer, err := json.Marshal(all)
	return Show(c, answer, err, func(page api.Page[T]) { render(page.Data) })
}

// list is showPages with a row of a table for each item.
func list[T any](c *Client, path string, query url.Values, limit int, columns string, row func(T) []string) error {
	return showPages(c, path, query, limit, func(items []T) { c.table(columns, rowsOf(items, row)) })
}

func rowsOf[T any](items []T, row func(T) []string) (rows [][]string) {
	for _, item := range items {
		rows = append(rows, row(item))
	}
	return rows
}

func (c *Client) table(columns string, rows [][]string) {
	if len(rows) == 0 {
		c.say("None.")
		return
	}
	w := tabwriter.NewWriter(c.Out, 0, 0, 2, ' ', 0)
	defer w.Flush()
	fmt.Fprintln(w, strings.ReplaceAll(columns, " ", "\t"))
	for _, row := range rows {
		for i, text := range row {
			row[i] = cell.Text(cmp.Or(text, "-"))
		}
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
}

func (c *Client) say(format string, args ...any) { fmt.Fprintf(c.Out, format+"\n", args...) }

func (c *Client) indent(answer json.RawMessage) {
	var text bytes.Buffer
	_ = json.Indent(&text, bytes.TrimSpace(answer), "", "  ")
	c.say("%s", &text)
}

// Print writes what a path answers, indented.
func (c *Client) Print(path string) error {
	answer, err := c.Raw(http.MethodGet, path, nil, nil)
	return Show(c, answer, err, c.indent)
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateTime)
}
