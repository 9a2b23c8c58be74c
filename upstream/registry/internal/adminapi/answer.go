package adminapi

import (
	"context"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

func applyRequest(c *call, request environment.Request) error {
	request.Seen = c.state
	request.IfVersion = c.ifMatch()
	applied, err := c.env.Apply(c.r.Context(), c.actor, request)
	isStop := change.LooksUrgent(request.Change)
	if err != nil && isStop {
		return withStillOn(c, request.Name, err)
	}
	if err != nil {
		return err
	}
	revision := applied.State.Document.Revision
	c.w.Header().Set("X-Flagedge-Revision", strconv.FormatInt(revision, 10))
	if change.KindOf(request.Action) != api.KindFlag || request.Action == change.Delete {
		return sendChanges(c, applied)
	}
	f, err := applied.State.Flag(request.Name)
	if err != nil {
		return err
	}
	written := api.WrittenFlag{StoredFlag: f.StoredFlag, WriteReport: reportOf(applied)}
	if isStop {
		written.StillOnIn, written.UnknownIn = elsewhere(c, f.Key)
	}
	if request.Action == change.Rollback {
		written.StillApplies = new(f.Remainder(c.Now()))
	}
	c.tag(f.Version)
	if request.Action == change.Create {
		c.w.Header().Set("Location", c.here(base+"/features/"+f.Key))
		return c.sendWritten(http.StatusCreated, written)
	}
	return c.sendWritten(http.StatusOK, written)
}

func reportOf(applied *environment.Applied) api.WriteReport {
	return api.WriteReport{Report: applied.Report, Warnings: applied.Warnings, Gains: applied.Gains}
}

// sendChanges answers a write that leaves no one flag to show.
func sendChanges(c *call, applied *environment.Applied) error {
	changes := []api.ChangedPart{}
	for _, d := range applied.Deltas {
		changes = append(changes, api.ChangedPart{Kind: d.Kind, Name: d.Name, Effect: d.Effect()})
	}
	revision := applied.State.Document.Revision
	c.tag(revision)
	return c.ok(api.WrittenDocument{
		Revision:      revision,
		Changes:       changes,
		KillsKept:     applied.KillsKept,
		RollbacksKept: applied.RollbacksKept,
		WriteReport:   reportOf(applied),
	})
}

// elsewhere lists the other environments in which somebody may have a flag, and those that this replica cannot tell of.
func elsewhere(c *call, key string) (on, unknown []string) {
	// Those that are behind share one short wait, since someone is waiting to hear of their kill.
	ctx, cancel := context.WithTimeout(c.r.Context(), 200*time.Millisecond)
	defer cancel()
	for _, e := range c.state.Environments() {
		env, err := c.Environments.Find(e.Name)
		if err != nil || env == c.env || !c.actor.In(e.Name).May(access.Read) {
			continue
		}
		state := env.Await(ctx)
		switch {
		case serving.MayBeOn(state.Document, key, c.Now()):
			on = append(on, e.Name)
		case state.Err() != nil:
			unknown = append(unknown, e.Name)
		}
	}
	return on, unknown
}

// withStillOn adds to the refusal of a stop, since it may have been meant for another environment.
func withStillOn(c *call, key string, err error) error {
	refused := c.Failures.AsRefusal(err)
	if refused.Status != http.StatusNotFound {
		return refused
	}
	on, _ := elsewhere(c, key)
	if len(on) == 0 {
		return refused
	}
	return refusal.New(http.StatusNotFound, "there is no flag %q in %s, and it is still on in %s",
		key, c.state.Environment().Name, strings.Join(on, ", "))
}
