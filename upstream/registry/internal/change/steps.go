package change

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func stepsOf(key string, f *flagset.Flag, since time.Time) (steps []api.Step) {
	if f == nil {
		return nil
	}
	for _, at := range serving.Steps(f, since) {
		steps = append(steps, api.Step{Flag: key, At: at})
	}
	return steps
}

func earliestFirst(steps []api.Step) []api.Step {
	slices.SortStableFunc(steps, func(a, b api.Step) int { return a.At.Compare(b.At) })
	return steps
}

// OwnSteps lists the future steps that the change sets, or that it lets take effect.
func (p *Proposal) OwnSteps() (steps []api.Step) {
	for _, d := range p.Deltas {
		if d.AfterFlag != nil && (d.BeforeFlag == nil || timingOf(d.BeforeFlag) != timingOf(d.AfterFlag)) {
			steps = append(steps, stepsOf(d.Name, d.AfterFlag, p.in.Now)...)
		}
	}
	return earliestFirst(steps)
}

// timingOf is the fields that decide what a flag's steps do.
func timingOf(f *flagset.Flag) wire.JSON {
	return wire.JSONOf(&flagset.Flag{
		Default:    f.Default,
		Inactive:   f.Inactive,
		KillSwitch: f.KillSwitch,
		ExpiresAt:  f.ExpiresAt,
		Rollout:    f.Rollout,
	})
}

// StepsOf lists the future steps of some flags, both with the change and without it.
func (p *Proposal) StepsOf(keys []string) (steps []api.Step) {
	for _, key := range keys {
		steps = append(steps, stepsOf(key, p.Before.Flags[key], p.in.Now)...)
		steps = append(steps, stepsOf(key, p.After.Flags[key], p.in.Now)...)
	}
	return earliestFirst(steps)
}
