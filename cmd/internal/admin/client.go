// Package admin is the registry's API from a terminal: tables for people, JSON for scripts.
package admin

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/cmd/internal/socket"
	"github.com/flagedge/flagedge/upstream/registry"
)

// Client talks to a registry, and writes what it learns to Out.
type Client struct {
	// URL is http(s)://HOST or unix:PATH.
	URL, Token string
	JSON       bool
	Out        io.Writer
}

const base = "/api/v1/admin"

// Path joins escaped segments.
func Path(segments ...string) (path string) {
	for _, segment := range segments {
		path += "/" + url.PathEscape(segment)
	}
	return path
}

// connect gives an HTTP client for the registry, and the URL that its paths follow.
func (c *Client) connect() (client *http.Client, root string) {
	client = &http.Client{
		Timeout: 5 * time.Minute,
		// A redirect would turn a write into a read that succeeds.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	if network, path := socket.Split(c.URL); network == "unix" {
		client.Transport = socket.Transport(network, path)
		return client, "http://registry"
	}
	root = strings.TrimSuffix(c.URL, "/")
	if !strings.Contains(root, "://") {
		root = "http://" + root
	}
	return client, root
}

// Raw makes a request, and returns its body. A refusal is a *registry.Error.
func (c *Client) Raw(method, path string, query url.Values, body []byte) ([]byte, error) {
	client, root := c.connect()
	maps.DeleteFunc(query, func(_ string, values []string) bool { return len(values) == 0 || values[0] == "" })
	request, err := http.NewRequest(method, root+base+path+"?"+query.Encode(), bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("the registry's URL does not parse")
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	response, err := client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("the registry cannot be reached: %w", withURL.Err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode < http.StatusMultipleChoices {
		return answer, err
	}
	refusal := &registry.Error{}
	if json.Unmarshal(answer, refusal) != nil || refusal.Message == "" {
		refusal.Message = "the registry answered " + response.Status
	}
	refusal.Status = response.StatusCode
	return nil, refusal
}

// Show writes an answer: as it is for scripts, or through forPeople.
func Show[T any](c *Client, answer []byte, err error, forPeople func(T)) error {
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
	forPeople(value)
	return nil
}

// list writes up to most of a paged list, one row for each item.
func list[T any](c *Client, path string, query url.Values, most int, columns string, row func(T) []string) error {
	all := registry.Page[json.RawMessage]{Data: []json.RawMessage{}}
	for more := true; more; {
		query.Set("limit", strconv.Itoa(min(most-len(all.Data), 1000)))
		query.Set("offset", strconv.Itoa(len(all.Data)))
		var page registry.Page[json.RawMessage]
		answer, err := c.Raw(http.MethodGet, path, query, nil)
		if err = cmp.Or(err, json.Unmarshal(answer, &page)); err != nil {
			return err
		}
		all.Data, all.Total = append(all.Data, page.Data...), page.Total
		more = len(page.Data) > 0 && len(all.Data) < min(most, page.Total)
	}
	all.Limit = len(all.Data)
	answer, err := json.Marshal(all)
	return Show(c, answer, err, func(page registry.Page[T]) {
		rows := make([][]string, len(page.Data))
		for i, item := range page.Data {
			rows[i] = row(item)
		}
		c.table(columns, rows)
	})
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

func when(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.DateTime)
}
