package httpapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
	"github.com/flagedge/flagedge/edge/stops"
)

// KillsPath is followed by a flag's key.
const KillsPath = "/api/v1/kills/"

// KillAnswer is the answer to an emergency kill or a release.
type KillAnswer struct {
	Flag string `json:"flag"`
	// Killed is set if the flag is now killed on this edge, and Value is then what everyone gets.
	Killed bool            `json:"killed"`
	Value  json.RawMessage `json:"value,omitempty"`
	// Held are the flag's stops that the edge now holds, and Released are those that it has just ceased to hold.
	Held     []stops.Record `json:"held"`
	Released []stops.Record `json:"released"`
	Warnings []string       `json:"warnings"`
}

func serveKill(r *request) error {
	body, err := r.parseObject("reason", "by")
	if err != nil {
		return err
	}
	if err := r.checkKillTarget(); err != nil {
		return err
	}
	// An edge with no flags yet takes any key.
	if state := r.call.State; state != nil && state.Served.Document().Flags[r.key] == nil {
		return errNoFlag(r.key)
	}
	reason, err := noteOf(body, "reason")
	if err != nil {
		return err
	}
	by, err := noteOf(body, "by")
	if err != nil {
		return err
	}
	key := strings.Clone(r.key)
	r.server.engine.Kill(key, by, reason)
	r.server.log.Warn("an emergency kill was made", "flag", key, "by", by, "reason", reason)
	return r.answerKill(nil)
}

// serveRelease takes the key of a deleted flag too, since callers may still keep its stop.
func serveRelease(r *request) error {
	if err := r.checkKillTarget(); err != nil {
		return err
	}
	key := strings.Clone(r.key)
	released := r.server.engine.Release(key)
	r.server.log.Warn("a flag's held stops were released", "flag", key, "count", len(released))
	return r.answerKill(released)
}

// checkKillTarget keeps a mistyped address from passing for a kill.
func (r *request) checkKillTarget() error {
	state := r.call.State
	for name, value := range r.ctx.QueryArgs().All() {
		if string(name) != "environment" {
			return BadRequest(invalidRequest, "this route takes no parameter %s", scalar.Quote(string(name)))
		}
		if state == nil {
			return errNotReady
		}
		if own := cmp.Or(state.Environment, "default"); string(value) != own {
			return notFound("this edge serves the environment %q, and not %s", own, scalar.Quote(string(value)))
		}
	}
	if !flagset.ValidKey(r.key) {
		return errNoFlag(r.key)
	}
	return nil
}

func noteOf(body jsontape.Value, name string) (string, error) {
	switch value := body.Member(name); value.Kind() {
	case jsontape.Null:
		return "", nil
	case jsontape.String:
		return stops.Note(value.Text()), nil
	}
	return "", BadRequest(invalidRequest, "%s must be text", name)
}

// answerKill first waits for the disk, so that what it says outlasts a restart.
func (r *request) answerKill(released []stops.Record) error {
	e := r.server.engine
	held := stops.Ledger{Records: e.Stops().Of(r.key)}.Held()
	answer := KillAnswer{
		Flag:     r.key,
		Held:     stops.ForReport(held),
		Released: stops.ForReport(released),
		Warnings: []string{},
	}
	if save := r.server.options.SaveStops; save != nil {
		if err := save(); err != nil {
			answer.Warnings = append(answer.Warnings, fmt.Sprintf("a restart of the edge would undo this: %v", err))
		}
	}
	now := time.Now()
	r.ticket.Start(now)
	switch {
	case !r.begin(e, now):
		answer.Warnings = append(answer.Warnings, "the edge has no flags yet, so it could not check the key")
	case r.call.State.Served.Document().Flags[r.key] == nil:
		answer.Warnings = append(answer.Warnings, "the edge's upstream has no such flag")
	case r.call.State.Served.Document().Flags[r.key].KillSwitch:
		r.call.Select(r.key)
		answer.Killed = true
		answer.Value = r.call.Explain().Result.Value
	}
	return r.out.sendJSON(answer)
}

func serveStops(r *request) error {
	r.describeEnvironment()
	r.out.sendSnapshot(r.call.State.SharedStops)
	return nil
}
