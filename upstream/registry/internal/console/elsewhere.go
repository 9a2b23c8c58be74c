package console

import (
	"net/http"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// briefWait is how long a page of one environment waits for the others. It may be the page with the kill switch.
const briefWait = 200 * time.Millisecond

// A flagElsewhere is a flag of another environment than the request's.
type flagElsewhere struct {
	api.Environment
	Key     string
	Serving serving.Summary
	// Served is false if nobody can get it, now or at a later step.
	Served, MayKill bool
}

type elsewhere struct {
	Flags []flagElsewhere
	// More counts the flags that a search does not list, and LeftOut says which environments could not be read.
	More    int
	LeftOut []string
}

// StillServed are the flags that somebody may get.
func (e elsewhere) StillServed() []flagElsewhere {
	return slices.DeleteFunc(slices.Clone(e.Flags), func(f flagElsewhere) bool { return !f.Served })
}

func (e *elsewhere) add(r *request, state *environment.State, key string) {
	e.Flags = append(e.Flags, flagElsewhere{
		Environment: state.Environment(),
		Key:         key,
		Serving:     serving.In(state.Document, r.Now()).Of(key),
		Served:      serving.MayBeOn(state.Document, key, r.Now()),
		MayKill:     r.actor.In(state.Environment().Name).May(access.Write),
	})
}

func findElsewhere(r *request, key string) elsewhere {
	states, leftOut := readableStates(r, briefWait)
	found := elsewhere{LeftOut: leftOut}
	for _, state := range states[1:] {
		if state.Document.Flags[key] != nil {
			found.add(r, state, key)
		}
	}
	return found
}

// searchElsewhere finds the first few flags in each of the other environments.
func searchElsewhere(r *request, filter environment.Filter) elsewhere {
	states, leftOut := readableStates(r, briefWait)
	found := elsewhere{LeftOut: leftOut}
	for _, state := range states[1:] {
		env, err := r.Environments.Find(state.Environment().Name)
		if err != nil {
			continue
		}
		page, err := env.Flags(r.ctx(), state, filter, api.Paging{Limit: 10})
		if err != nil {
			found.LeftOut = append(found.LeftOut, r.Failures.AsRefusal(err).Message)
		}
		for _, f := range page.Data {
			found.add(r, state, f.Key)
		}
		found.More += page.Total - len(page.Data)
	}
	return found
}

// renderMissingFlag leads to the environments that have the flag. If none has, it gives the error back.
func renderMissingFlag(r *request, key string, missing error) error {
	found := findElsewhere(r, key)
	if len(found.Flags) == 0 {
		return missing
	}
	return r.renderStatus(http.StatusNotFound, "missing-flag", key, found)
}
