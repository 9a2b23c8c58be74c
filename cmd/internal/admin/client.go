// Package admin is the registry's API from a terminal: tables for people, JSON for scripts.
//
// Each command is a struct whose tags declare its options to kong, and whose Run method is given a [Client].
// Client.Raw makes a request, and show writes its answer in either form.
package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/socket"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// Client talks to a registry, and writes what it learns to Out.
type Client struct {
	// URL is http(s)://HOST or unix:PATH.
	URL, Token string
	JSON       bool
	// Environment is empty for the default one.
	Environment string
	// Err may be nil.
	Out, Err io.Writer
	// Confirms asks a question before a deletion, and ReadIDs reads a file of ids, or standard input for -.
	Confirms func(question string) bool
	ReadIDs  func(path string) ([]string, error)

	// answered is the environment, once a registry with several has answered.
	answered string
	// tag is the ETag of the last answer.
	tag string
}

// pathOf joins escaped segments.
func pathOf(segments ...string) (path string) {
	for _, segment := range segments {
		path += "/" + api.EscapeName(segment)
	}
	return path
}

// connect gives an HTTP client for a server, and the URL that its paths follow.
func connect(address string, timeout time.Duration) (client *http.Client, root string) {
	client = &http.Client{
		Timeout: timeout,
		// A redirect would turn a write into a read that succeeds.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	if network, path := socket.Split(address); network == "unix" {
		client.Transport = socket.Transport(network, path)
		return client, "http://localhost"
	}
	root = strings.TrimSuffix(address, "/")
	if !strings.Contains(root, "://") {
		root = "http://" + root
	}
	return client, root
}

var errUnreachable = errors.New("the registry cannot be reached")

// Raw makes a request, and returns its body. A refusal is a *api.Error.
func (c *Client) Raw(method, path string, query url.Values, body []byte) ([]byte, error) {
	return c.rawIf("", method, path, query, body)
}

// rawIf is Raw with an If-Match, unless the tag is empty.
func (c *Client) rawIf(tag, method, path string, query url.Values, body []byte) ([]byte, error) {
	client, root := connect(c.URL, 5*time.Minute)
	if query == nil {
		query = url.Values{}
	}
	query.Set("environment", c.Environment)
	maps.DeleteFunc(query, func(_ string, values []string) bool { return len(values) == 0 || values[0] == "" })
	request, err := http.NewRequest(method, root+api.Base+path+"?"+query.Encode(), bytes.NewReader(body))
	if err != nil {
		return nil, errors.New("the registry's URL does not parse")
	}
	request.Header.Set("Authorization", "Bearer "+c.Token)
	if !c.JSON {
		// What is printed for people does not list a written flag's overrides.
		request.Header.Set("Prefer", api.PreferMinimal)
	}
	if tag != "" {
		request.Header.Set("If-Match", tag)
	}
	response, err := client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, fmt.Errorf("%w: %w", errUnreachable, withURL.Err)
	}
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil {
		return nil, err
	}
	c.tag = response.Header.Get("ETag")
	c.noteEnvironment(path, response.Header)
	if response.StatusCode < http.StatusMultipleChoices {
		return answer, nil
	}
	refusal := &api.Error{}
	if json.Unmarshal(answer, refusal) != nil || refusal.Message == "" {
		refusal.Message = "the registry answered " + response.Status
	}
	refusal.Status = response.StatusCode
	return nil, refusal
}

// encode is for values that are known to encode.
func encode(value any) []byte {
	text, _ := json.Marshal(value)
	return text
}

// readPages reads up to limit items of a paged list, as one page.
func readPages[T any](c *Client, path string, query url.Values, limit int) (api.Page[T], error) {
	all := api.Page[T]{Data: []T{}}
	for {
		query.Set("limit", strconv.Itoa(min(limit-len(all.Data), 1000)))
		query.Set("offset", strconv.Itoa(len(all.Data)))
		answer, err := c.Raw(http.MethodGet, path, query, nil)
		if err != nil {
			return all, err
		}
		var page api.Page[T]
		if err := json.Unmarshal(answer, &page); err != nil {
			return all, err
		}
		all.Data = append(all.Data, page.Data...)
		all.Total = page.Total
		all.Limit = len(all.Data)
		if len(page.Data) == 0 || len(all.Data) >= min(limit, page.Total) {
			return all, nil
		}
	}
}
