package admin

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/alecthomas/kong"

	"github.com/flagedge/flagedge/upstream/publish"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type flagsKill struct {
	flagWrite
	Lift            bool `help:"Lift the kill switch instead. With --edge or --to, release what the edges hold."`
	AllEnvironments bool `help:"Kill it in every environment where you may."`
	emergencyOptions
}

func (o *flagsKill) Run(ctx *kong.Context, c *Client) error {
	switch {
	case len(o.MoreEdges) > 0 && len(o.Edge) == 0:
		return usagef("name one flag; to name edges, put --edge before them")
	case len(o.Edge) > 0 || o.To != "":
		return o.runInEmergency(ctx, c)
	case o.AllEnvironments && (o.Lift || o.Ask):
		return usagef("--all-environments only kills; lift a kill, or ask for approval, in one environment at a time")
	case o.Lift:
		return o.lift(c)
	}
	return c.withEmergencyHint(o.Key, func() error {
		if o.AllEnvironments {
			return c.killEverywhere(o.Key, o.writeOptions)
		}
		return c.write(http.MethodPost, o.path("kill"), nil, o.writeOptions)
	})
}

// lift also says if edges keep the flag off all the same, since the registry can lift only a kill that it has.
func (o *flagsKill) lift(c *Client) error {
	if err := c.write(http.MethodDelete, o.path("kill"), nil, o.writeOptions); err != nil || c.JSON || o.DryRun {
		return err
	}
	// The lift has been made, so a failure here is not the command's.
	held, _ := readPages[api.HeldFlag](c, "/held-stops", url.Values{}, math.MaxInt32)
	if slices.ContainsFunc(held.Data, func(f api.HeldFlag) bool { return f.Flag == o.Key }) {
		c.say("Warning: edges hold a stop of %s that the registry lacks, so it stays off there. "+
			"Release it in the console, or run this again with --edge or --to.", o.Key)
	}
	return nil
}

func (o *flagsKill) runInEmergency(ctx *kong.Context, c *Client) error {
	if o.AllEnvironments || o.Ask || o.DryRun || o.ApprovalRef != "" {
		return usagef("--edge and --to go round the registry, so they take none of " +
			"--all-environments, --ask, --approval-ref and --dry-run")
	}
	// The registry's token, which a variable may hold, must not be sent to edges.
	var token string
	if isTyped(ctx, "--token") {
		token = c.Token
	} else if len(o.OpsToken) > 0 {
		token = o.OpsToken[0]
	}
	kill := publish.EmergencyKill{Key: o.Key, Reason: o.Reason, Release: o.Lift}
	return c.killInEmergency(kill, slices.Concat(o.Edge, o.MoreEdges), o.To, token)
}

// withEmergencyHint says what to do if the registry fails to take a kill, or is slow to.
func (c *Client) withEmergencyHint(key string, kill func() error) error {
	hint := fmt.Sprintf("To kill the flag without the registry, run one of these:\n"+
		"  flagedge flags kill %s --edge URL...\n  flagedge flags kill %[1]s --to redis://HOST", key)
	hinted := make(chan struct{})
	slow := time.AfterFunc(3*time.Second, func() {
		defer close(hinted)
		fmt.Fprintln(cmp.Or(c.Err, io.Discard), "The registry has not answered yet.", hint)
	})
	err := kill()
	if !slow.Stop() {
		<-hinted
	}
	if errors.Is(err, errUnreachable) || statusOf(err) >= http.StatusInternalServerError {
		return fmt.Errorf("%w\n%s", err, hint)
	}
	return err
}

func (c *Client) showStillOn(w api.WrittenFlag) {
	if len(w.StillOnIn) > 0 {
		c.say("Warning: %s is still on in %s. To kill it everywhere: flagedge flags kill %[1]s --all-environments",
			w.Key, strings.Join(w.StillOnIn, ", "))
	}
	if len(w.UnknownIn) > 0 {
		c.say("Warning: %s may still be on in %s, which the registry has not read.",
			w.Key, strings.Join(w.UnknownIn, ", "))
	}
}

// A killResult is what became of a kill in one environment.
type killResult struct {
	Environment string `json:"environment"`
	// Outcome is "killed", "absent", "forbidden" or "failed".
	Outcome string          `json:"outcome"`
	Answer  json.RawMessage `json:"answer,omitempty"`
	Error   string          `json:"error,omitzero"`
}

// killEverywhere kills a flag in each environment where the caller may. It fails if any of those kills does, or if
// there is none.
func (c *Client) killEverywhere(key string, o writeOptions) error {
	c.Environment = ""
	all, err := readPages[api.Environment](c, "/environments", url.Values{}, math.MaxInt32)
	if err != nil {
		return err
	}
	results := make([]killResult, len(all.Data))
	// They go at once, so that a slow environment holds up no other.
	var kills sync.WaitGroup
	for i, e := range all.Data {
		kills.Go(func() { results[i] = c.in(e.Name).kill(key, o) })
	}
	kills.Wait()
	err = show(c, encode(map[string][]killResult{"environments": results}), nil, func(json.RawMessage) {
		for _, r := range results {
			c.showKill(key, r, o)
		}
	})
	return errors.Join(err, failureOf(key, results))
}

// in is a client for another environment, which it names in what it writes.
func (c *Client) in(environment string) *Client {
	other := *c
	other.Environment = environment
	other.answered = environment
	return &other
}

func (c *Client) kill(key string, o writeOptions) killResult {
	r := killResult{Environment: c.Environment, Outcome: "killed"}
	answer, err := c.sendWrite(http.MethodPost, pathOf("features", key, "kill"), nil, o)
	if err == nil {
		r.Answer = answer
		return r
	}
	r.Outcome, r.Error = "failed", err.Error()
	if statusOf(err) == http.StatusForbidden {
		r.Outcome = "forbidden"
		// Whoever may not kill it there may still be able to see that there is nothing to kill.
		_, err = c.Raw(http.MethodGet, pathOf("features", key), nil, nil)
	}
	if statusOf(err) == http.StatusNotFound {
		r.Outcome, r.Error = "absent", ""
	}
	return r
}

func statusOf(err error) int {
	if refusal, ok := errors.AsType[*api.Error](err); ok {
		return refusal.Status
	}
	return 0
}

func (c *Client) showKill(key string, r killResult, o writeOptions) {
	switch {
	case r.Outcome == "absent":
		c.say("There is no %s in %s.", key, r.Environment)
	case r.Error != "":
		c.say("Warning: %s is not killed in %s, and may still be on there: %s", key, r.Environment, r.Error)
	case o.DryRun:
		c.say("In %s:", r.Environment)
		_ = show(c, r.Answer, nil, c.showPreview)
	default:
		_ = show(c, r.Answer, nil, func(w api.WrittenFlag) {
			// These were read while the other kills were under way.
			w.StillOnIn, w.UnknownIn = nil, nil
			c.in(r.Environment).showWrittenFlag(w)
		})
	}
}

func failureOf(key string, results []killResult) error {
	byOutcome := map[string][]string{}
	for _, r := range results {
		byOutcome[r.Outcome] = append(byOutcome[r.Outcome], r.Environment)
	}
	switch {
	case len(byOutcome["failed"]) > 0:
		return fmt.Errorf("%s could not be killed in %s", key, strings.Join(byOutcome["failed"], ", "))
	case len(byOutcome["killed"]) == 0:
		return fmt.Errorf("%s was not killed in any environment", key)
	}
	return nil
}
