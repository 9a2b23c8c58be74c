package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math"
	"net/url"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// show writes an answer: as it is for scripts, or through render.
func show[T any](c *Client, answer []byte, err error, render func(T)) error {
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

// call makes a request that has no body, and shows its answer.
func call[T any](c *Client, method, path string, query url.Values, render func(T)) error {
	answer, err := c.Raw(method, path, query, nil)
	return show(c, answer, err, render)
}

// showPages is show for up to limit items of a paged list.
func showPages[T any](c *Client, path string, query url.Values, limit int, render func([]T)) error {
	all, err := readPages[json.RawMessage](c, path, query, limit)
	if err != nil {
		return err
	}
	return show(c, encode(all), nil, func(page api.Page[T]) { render(page.Data) })
}

// list shows a whole list, with a row of a table for each item.
func list[T any](c *Client, path string, query url.Values, columns string, row func(T) []string) error {
	return showPages(c, path, query, math.MaxInt32, func(items []T) { c.table(columns, rowsOf(items, row)) })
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

func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateTime)
}
