package environment

import (
	"context"
	"encoding/json"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Usage gives a flag's analytics over the span up to now.
func (a *Analytics) Usage(ctx context.Context, key string, span time.Duration) (u *api.Usage, err error) {
	if span < time.Minute || span > 400*wire.Day {
		return nil, refusal.Invalid("range", "must be from 1m to 400d")
	}
	// In this order, users who are flushed meanwhile are not missed.
	unstored := a.intake.Users.Of(key)
	err = a.store.Read(ctx, func(tx *store.Tx) {
		u = usage.Of(tx.Usage(), key, unstored, span, a.options.Now())
		if f := a.environment.Known().flags[key]; f != nil {
			u.Experiment, u.PastExperiments = usage.Experiments(tx, f.Flag, f.row, wire.At(a.options.Now()))
			u.RollbackWarning = usage.RollbackWarning(tx.Usage(), f.Flag, f.row, a.options.Now())
		}
	})
	return u, err
}

// Week gives each flag's evaluations over the last 7 days, in steps of 6 hours.
func (a *Analytics) Week(ctx context.Context, keys []string) (weeks map[string][]int64, err error) {
	err = a.store.Read(ctx, func(tx *store.Tx) { weeks = usage.Week(tx.Usage(), keys, a.options.Now()) })
	return weeks, err
}

// Edges lists the edges heard from in the last day.
func (a *Analytics) Edges(ctx context.Context, state *State) (edges []api.Edge, err error) {
	err = a.store.Read(ctx, func(tx *store.Tx) {
		for _, row := range tx.Usage().Edges() {
			e := api.Edge{LastContact: row.At}
			if json.Unmarshal([]byte(row.Health), &e.Health) != nil {
				continue
			}
			e.Behind = e.Revision != state.Document.Revision
			edges = append(edges, e)
		}
	})
	return edges, err
}
