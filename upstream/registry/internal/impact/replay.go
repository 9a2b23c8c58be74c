// Package impact replays recent traffic through a change, to say who would get another answer: at once, and at each
// future step. It is pure, and uses the evaluator that edges use.
package impact

import (
	"encoding/json"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// mostSteps bounds a preview's work, since each step replays all the samples.
const mostSteps = 24

// Replay is what a change does to the samples.
type Replay struct {
	// Diff is of the present.
	Diff *table.Diff
	// Users counts the distinct ones among the samples.
	Users int
	api.Future
}

// Of takes the document that is being served, and sampled contexts as JSON.
func Of(p *change.Proposal, served *flagset.Document, samples []string, now time.Time) (Replay, error) {
	scope := change.Requirements(p.Reached, served, p.After)
	tried := contextsOf(samples, nil)
	tables, err := tried.compile(scope, served, p.After)
	if err != nil {
		return Replay{}, err
	}
	var r Replay
	r.Steps, r.MoreSteps = stepsOf(p, scope)
	differs := []*table.Differ{table.NewDiffer(tables[0], tables[1], now)}
	for _, step := range r.Steps {
		differs = append(differs, table.NewDiffer(tables[0], tables[1], step.At))
	}
	r.replay(differs, tried)
	r.Diff = differs[0].Diff()
	for i := range r.Steps {
		step := &r.Steps[i]
		step.Diff = differs[i+1].Diff()
		step.Percent = step.Diff.Percent(step.Changed)
	}
	own := p.OwnSteps()
	r.Steps = slices.DeleteFunc(r.Steps, func(step api.FutureStep) bool {
		return step.Changed == 0 && !slices.ContainsFunc(own, func(s api.Step) bool { return s.At.Equal(step.At) })
	})
	return r, nil
}

func stepsOf(p *change.Proposal, scope []string) (steps []api.FutureStep, more int) {
	var last time.Time
	for _, s := range p.StepsOf(scope) {
		switch {
		case s.At.Equal(last):
		case len(steps) == mostSteps:
			more++
		default:
			steps = append(steps, api.FutureStep{At: s.At, Serves: map[string]string{}})
		}
		last = s.At
		if more == 0 && p.After.Flags[s.Flag] != nil {
			steps[len(steps)-1].Serves[s.Flag] = serving.In(p.After, s.At).Of(s.Flag).String()
		}
	}
	return steps, more
}

func (r *Replay) replay(differs []*table.Differ, tried contexts) {
	users := map[string]bool{}
	var context table.Context
	for i, sample := range tried.samples {
		context.Reset()
		if context.AddJSON([]byte(sample)) != nil {
			continue
		}
		for _, differ := range differs {
			differ.Add(&context)
		}
		// A context with no id is sampled by itself, so it counts as a user of its own.
		user := tried.sampled[i].User
		if user == "" || !users[user] {
			r.Users++
		}
		users[user] = true
	}
}

// WithoutExamples is a copy that holds nobody's context.
func WithoutExamples(diff *table.Diff) *table.Diff {
	bare := *diff
	bare.Flags = slices.Clone(diff.Flags)
	for i := range bare.Flags {
		moves := slices.Clone(bare.Flags[i].Moves)
		for j := range moves {
			moves[j].Examples = []json.RawMessage{}
		}
		bare.Flags[i].Moves = moves
	}
	return &bare
}
