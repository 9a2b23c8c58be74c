package impact

import (
	"maps"
	"math"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

const mostTenants = 1000

// Traffic is what is known of an environment's recent users.
type Traffic struct {
	// Samples are contexts, as JSON.
	Samples []string
	// Users estimates, for each flag, how many users the samples stand for.
	Users map[string]int64
}

// A tally is who has moved in one flag.
type tally struct {
	sampled, users, tenants map[string]bool
	// overridden estimates, for each flag in scope, how many of the users whom it overrides have moved.
	overridden map[string]float64
}

func newTally() tally {
	return tally{
		sampled:    map[string]bool{},
		users:      map[string]bool{},
		tenants:    map[string]bool{},
		overridden: map[string]float64{},
	}
}

// Moving says, for each of the keys, who has the flag in one document and not in another. It tries the sampled
// contexts, and the users and tenants that the documents name.
func Moving(keys []string, with, without *flagset.Document, traffic Traffic, now time.Time) (
	map[string]api.Audience, error,
) {
	scope := change.Requirements(keys, with, without)
	tried := contextsOf(traffic.Samples, namedIn(scope, with, without, now))
	tables, err := tried.compile(scope, with, without)
	if err != nil {
		return nil, err
	}
	tallies := map[string]tally{}
	for _, key := range keys {
		tallies[key] = newTally()
	}
	r := &replayer{tables: tables, keys: keys, now: now}
	sampled := map[string]bool{}
	for i, ids := range tried.sampled {
		sampled[ids.User] = true
		r.context.Reset()
		if r.context.AddJSON([]byte(traffic.Samples[i])) != nil {
			continue
		}
		for key := range r.moved {
			tallies[key].sampled[ids.User] = true
			tallies[key].add(ids)
		}
	}
	for _, n := range tried.named {
		r.context.Reset()
		if n.User != "" {
			r.context.AddText("userId", n.User)
		} else {
			r.context.AddText("tenantId", n.Tenant)
		}
		for key := range r.moved {
			tallies[key].add(n.IDs)
			tallies[key].overridden[n.flag] += n.standsFor
		}
	}
	audiences := map[string]api.Audience{}
	for key, t := range tallies {
		share := float64(len(t.sampled)) / float64(max(len(sampled), 1))
		audiences[key] = t.audience(share * float64(traffic.Users[key]))
	}
	return audiences, nil
}

func (t tally) add(ids table.IDs) {
	t.users[ids.User] = true
	t.tenants[ids.Tenant] = true
}

// audience takes the highest count of users, and not their sum, since each may count the same ones.
func (t tally) audience(estimate float64) api.Audience {
	delete(t.users, "")
	delete(t.tenants, "")
	tenants := slices.AppendSeq([]string{}, maps.Keys(t.tenants))
	slices.Sort(tenants)
	shown := min(len(tenants), mostTenants)
	for _, overridden := range t.overridden {
		estimate = max(estimate, overridden)
	}
	users := max(int64(math.Round(estimate)), int64(len(t.users)), int64(len(t.sampled)))
	return api.Audience{Users: users, Tenants: tenants[:shown], MoreTenants: len(tenants) - shown}
}

type replayer struct {
	tables     [2]*table.Table
	evaluators [2]table.Evaluator
	context    table.Context
	keys       []string
	now        time.Time
}

// moved gives the flags that the context has in the first table, and not in the second.
func (r *replayer) moved(yield func(key string) bool) {
	for side := range r.tables {
		r.evaluators[side].Bind(r.tables[side], &r.context, r.now)
	}
	for _, key := range r.keys {
		if r.has(0, key) && !r.has(1, key) && !yield(key) {
			return
		}
	}
}

func (r *replayer) has(side int, key string) bool {
	number, found := r.tables[side].Find(key, false)
	return found && r.tables[side].Results()[r.evaluators[side].Evaluate(number)].Enabled
}
