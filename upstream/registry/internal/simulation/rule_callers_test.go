package simulation

import (
	"encoding/json"
	"fmt"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Rule 8: a caller that follows docs/clients.md serves a stopped flag to nobody new until a later lift, whichever edges
// it reaches, and in the end serves what the edges do.

// outsider has no override, so no stop leaves them a flag.
const outsider = `{"userId":"u99","tenantId":"other","plan":"free"}`

type flagAnswer struct {
	Enabled                       bool
	Source, Version               string
	Revision, StoppedAt, LiftedAt int64
	Fallback                      *struct{ Enabled bool }
}

type caller struct {
	seen map[string]flagAnswer
	// stopped has the step at which each stop that it has been told of was made.
	stopped map[string]int
}

func (a flagAnswer) isNewerThan(seen flagAnswer) bool {
	if a.StoppedAt > max(seen.StoppedAt, seen.LiftedAt) {
		return true
	}
	return a.Revision >= seen.Revision && (a.StoppedAt >= seen.StoppedAt || a.LiftedAt > seen.StoppedAt)
}

// serves takes a blank answer if the edge is away. The default in its code is on, which is the worst case.
func (c *caller) serves(key string, answer flagAnswer, isAnswered bool) bool {
	seen := c.seen[key]
	switch {
	case isAnswered && answer.Version == seen.Version && answer.Source != "not_found":
		return answer.Enabled
	case seen.Fallback != nil:
		return seen.Fallback.Enabled
	}
	return true
}

func (r *fleetRun) answersOf(number int) (answers map[string]flagAnswer) {
	body := fmt.Sprintf(`{"keys":%s,"context":%s}`, wire.Encode(keys), outsider)
	status, text := r.call(http.MethodPost, r.edges[number].address, "/api/v1/features/evaluate?versions", body)
	if status == http.StatusOK {
		must(json.Unmarshal(text, &answers))
	}
	return answers
}

func (r *fleetRun) ask(c *caller, number int) {
	answers := r.answersOf(number)
	r.observe()
	for _, key := range keys {
		answer, isAnswered := answers[key]
		switch {
		case !isAnswered:
			r.happened["a call to an edge that is away"]++
		case !answer.isNewerThan(c.seen[key]):
			r.happened["an answer that is older than one seen"]++
		default:
			c.seen[key] = answer
			if made, isStopped := r.model.stoppedOn(number, key); isStopped && answer.StoppedAt > 0 {
				c.stopped[key] = max(c.stopped[key], made)
			}
		}
		if made, isStopped := c.stopped[key]; isStopped && c.serves(key, answer, isAnswered) {
			require(r.model.lastLift(key) > made, "rule 8: a caller serves a flag that it has seen stopped",
				"%s was stopped at step %d; at step %d, edge %d answers %+v", key, made, r.model.step, number, answer)
			delete(c.stopped, key)
		}
	}
}

// stoppedOn says when the latest of the stops that an edge serves for a flag was made.
func (m *fleetModel) stoppedOn(number int, key string) (made int, isStopped bool) {
	for s, step := range m.edges[number].seen {
		if s.key == key {
			made, isStopped = max(made, step), true
		}
	}
	return made, isStopped
}

func (m *fleetModel) lastLift(key string) (last int) {
	for _, e := range m.edges {
		last = max(last, e.lifted[stopOfFlag{key: key, kind: killed}], e.lifted[stopOfFlag{key: key, kind: rolledBack}])
	}
	return last
}

func (r *fleetRun) checkCallersAgree() {
	for key, answer := range r.answersOf(0) {
		for _, c := range r.callers {
			require(c.seen[key].Version == answer.Version, "rule 8: in the end, a caller refuses the edges' answers",
				"for %s it has seen %+v, and edges answer %+v", key, c.seen[key], answer)
		}
	}
}
