package admin

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os/user"
	"strings"
	"sync"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/upstream/publish"
)

// emergencyTimeout is short, since whoever waits for it needs to know which edges are left.
const emergencyTimeout = 10 * time.Second

// emergencyOptions kill a flag without the registry. Neither --edge nor --to reads the usual variable for its name,
// so that `publish`'s FLAGEDGE_TO cannot keep a kill from the registry.
type emergencyOptions struct {
	Edge      []string `group:"While the registry is down" env:"-" placeholder:"URL" help:"Hold the kill on this edge, and on those that follow it. Repeatable."`
	MoreEdges []string `arg:"" optional:"" name:"url" help:"More edges, after --edge."`
	To        string   `group:"While the registry is down" secret:"" env:"FLAGEDGE_KILL_TO" placeholder:"URL" help:"Hold the kill on every edge that has this Redis among its upstreams."`
	OpsToken  []string `group:"While the registry is down" secret:"" placeholder:"TOKEN" help:"The edges' ops token."`
}

// An emergencyResult is what became of a kill or a release on one edge, or in one Redis.
type emergencyResult struct {
	Target string `json:"target"`
	Killed bool   `json:"killed"`
	// Listeners is set for Redis, and Value and Released for an edge.
	Listeners *int64          `json:"listeners,omitempty"`
	Value     json.RawMessage `json:"value,omitempty"`
	Released  int             `json:"released,omitzero"`
	Warnings  []string        `json:"warnings,omitempty"`
	Error     string          `json:"error,omitzero"`
}

// killInEmergency tries every target at once, and fails if any of them does.
func (c *Client) killInEmergency(kill publish.EmergencyKill, edges []string, redisURL, opsToken string) error {
	if me, err := user.Current(); err == nil {
		kill.By = me.Username
	}
	results := make([]emergencyResult, len(edges), len(edges)+1)
	var calls sync.WaitGroup
	for i, address := range edges {
		calls.Go(func() { results[i] = c.killOnEdge(kill, address, opsToken) })
	}
	var inRedis []emergencyResult
	if redisURL != "" {
		inRedis = append(inRedis, c.killInRedis(kill, redisURL))
	}
	calls.Wait()
	results = append(results, inRedis...)
	var failed []string
	for _, r := range results {
		if r.Error != "" {
			failed = append(failed, r.Target)
		}
	}
	err := show(c, encode(map[string][]emergencyResult{"targets": results}), nil, func(json.RawMessage) {
		for _, r := range results {
			c.showEmergencyResult(kill, r)
		}
		if !kill.Release && len(failed) < len(results) {
			c.say("The registry does not have this kill. Once it is back, kill %s there too, or confirm the kill in "+
				"the console.\nTo release the kill instead, run this again with --lift.", kill.Key)
		}
	})
	switch {
	case len(failed) == 0:
		return err
	case kill.Release:
		return fmt.Errorf("%s could not be released on %s", kill.Key, strings.Join(failed, ", "))
	}
	return fmt.Errorf("%s could not be killed on %s", kill.Key, strings.Join(failed, ", "))
}

func (c *Client) showEmergencyResult(kill publish.EmergencyKill, r emergencyResult) {
	var text string
	switch {
	case r.Error != "":
		text = "failed: " + r.Error
	case kill.Release && r.Killed:
		text = kill.Key + " stays killed, since the upstream's document has a kill. Lift that one where it was made."
	case kill.Release && r.Listeners == nil && r.Released == 0:
		text = "no stop of " + kill.Key + " was held."
	case kill.Release:
		text = kill.Key + " is released."
	case r.Value != nil && string(r.Value) != "false":
		text = fmt.Sprintf("%s is killed, and everyone gets %.200s.", kill.Key, r.Value)
	default:
		text = kill.Key + " is killed."
	}
	if r.Listeners != nil {
		text += fmt.Sprintf(" Redis has told %s.", english.Plural(int(*r.Listeners), "listener", ""))
	}
	c.say("%s: %s", cell.Line(r.Target), cell.Paragraph(text))
	c.showWarnings(r.Warnings)
}

func (c *Client) killInRedis(kill publish.EmergencyKill, redisURL string) emergencyResult {
	ctx, cancel := context.WithTimeout(context.Background(), emergencyTimeout)
	defer cancel()
	done, err := publish.KillInRedis(ctx, redisURL, c.Environment, kill)
	r := emergencyResult{Target: cmp.Or(done.Redis, "Redis"), Killed: done.Killed, Warnings: done.Warnings}
	if err != nil {
		r.Error = err.Error()
	} else {
		r.Listeners = &done.Listeners
	}
	return r
}

func (c *Client) killOnEdge(kill publish.EmergencyKill, address, opsToken string) emergencyResult {
	// The address that another edge follows will do too.
	address = strings.TrimSuffix(strings.TrimSuffix(strings.TrimSpace(address), "/"), "/api/v1/snapshot")
	r := emergencyResult{Target: address}
	if strings.Contains(address, "@") {
		r.Target = "the edge at " + address[strings.LastIndex(address, "@")+1:]
	}
	answer, err := c.callEdge(kill, address, opsToken)
	if err != nil {
		r.Error = err.Error()
	}
	r.Killed = answer.Killed || err == nil && !kill.Release
	r.Value = answer.Value
	r.Released = len(answer.Released)
	r.Warnings = answer.Warnings
	return r
}

func (c *Client) callEdge(kill publish.EmergencyKill, address, opsToken string) (httpapi.KillAnswer, error) {
	client, root := connect(address, emergencyTimeout)
	target := root + httpapi.KillsPath + url.PathEscape(kill.Key)
	if c.Environment != "" {
		target += "?environment=" + url.QueryEscape(c.Environment)
	}
	method, body := http.MethodPost, encode(map[string]string{"by": kill.By, "reason": kill.Reason})
	if kill.Release {
		method, body = http.MethodDelete, nil
	}
	request, err := http.NewRequest(method, target, bytes.NewReader(body))
	if err != nil {
		return httpapi.KillAnswer{}, errors.New("the address does not parse")
	}
	request.Header.Set("X-API-Key", opsToken)
	response, err := client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return httpapi.KillAnswer{}, fmt.Errorf("the edge cannot be reached: %w", withURL.Err)
	}
	defer response.Body.Close()
	var answer struct {
		httpapi.KillAnswer
		Message string `json:"message"`
	}
	// Whatever is not the edge's own answer has no Flag.
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<24)).Decode(&answer)
	if response.StatusCode == http.StatusOK && answer.Flag == kill.Key {
		return answer.KillAnswer, nil
	}
	return httpapi.KillAnswer{}, edgeRefusal(response, answer.Message)
}

func edgeRefusal(response *http.Response, message string) error {
	switch {
	case response.StatusCode == http.StatusUnauthorized, response.StatusCode == http.StatusForbidden:
		return fmt.Errorf("it answered %s; give the edge's ops token with --ops-token", response.Status)
	case strings.HasPrefix(message, "there is no route"):
		return errors.New("it takes no emergency kills; if it is an older edge, restart it with --force KEY=off")
	case message != "":
		return errors.New(message)
	}
	return fmt.Errorf("it answered %s, and not as an edge does", response.Status)
}
