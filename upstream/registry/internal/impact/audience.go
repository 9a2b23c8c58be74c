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
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	// mostNamed bounds the users and tenants that are tried because the flags name them.
	mostNamed   = 20_000
	mostTenants = 1000
)

// Traffic is what is known of an environment's recent users.
type Traffic struct {
	// Samples are contexts, as JSON.
	Samples []string
	// Users estimates, for each flag, how many users the samples stand for.
	Users map[string]int64
}

// A tally is who has moved in one flag.
type tally struct{ sampled, users, tenants map[string]bool }

// Moving says, for each of the keys, who has the flag in one document and not in another. It tries the sampled
// contexts, and each user and tenant that the documents name.
func Moving(keys []string, with, without *flagset.Document, traffic Traffic, now time.Time) (
	map[string]api.Audience, error,
) {
	scope := change.Requirements(keys, with, without)
	tables, err := compile(scope, with, without)
	if err != nil {
		return nil, err
	}
	tallies := map[string]tally{}
	for _, key := range keys {
		tallies[key] = tally{sampled: map[string]bool{}, users: map[string]bool{}, tenants: map[string]bool{}}
	}
	r := &replayer{tables: tables, keys: keys, now: now}
	sampled := map[string]bool{}
	for _, sample := range traffic.Samples {
		ids := table.IDsOf([]byte(sample))
		sampled[ids.User] = true
		for _, key := range r.moved(sample) {
			tallies[key].sampled[ids.User] = true
			tallies[key].add(ids)
		}
	}
	for _, context := range namedContexts(scope, with, without) {
		for _, key := range r.moved(context) {
			tallies[key].add(table.IDsOf([]byte(context)))
		}
	}
	audiences := map[string]api.Audience{}
	for key, t := range tallies {
		share := float64(len(t.sampled)) / float64(max(len(sampled), 1))
		audiences[key] = t.audience(int64(math.Round(share * float64(traffic.Users[key]))))
	}
	return audiences, nil
}

func (t tally) add(ids table.IDs) {
	t.users[ids.User] = true
	t.tenants[ids.Tenant] = true
}

func (t tally) audience(estimate int64) api.Audience {
	delete(t.users, "")
	delete(t.tenants, "")
	tenants := slices.AppendSeq([]string{}, maps.Keys(t.tenants))
	slices.Sort(tenants)
	shown := min(len(tenants), mostTenants)
	users := max(estimate, int64(len(t.users)), int64(len(t.sampled)))
	return api.Audience{Users: users, Tenants: tenants[:shown], MoreTenants: len(tenants) - shown}
}

type replayer struct {
	tables     [2]*table.Table
	evaluators [2]table.Evaluator
	context    table.Context
	keys       []string
	now        time.Time
}

// moved lists the flags that a context has in the first table, and not in the second.
func (r *replayer) moved(context string) (keys []string) {
	r.context.Reset()
	if r.context.AddJSON([]byte(context)) != nil {
		return nil
	}
	for side := range r.tables {
		r.evaluators[side].Bind(r.tables[side], &r.context, r.now)
	}
	for _, key := range r.keys {
		if r.has(0, key) && !r.has(1, key) {
			keys = append(keys, key)
		}
	}
	return keys
}

func (r *replayer) has(side int, key string) bool {
	number, found := r.tables[side].Find(key, false)
	return found && r.tables[side].Results()[r.evaluators[side].Evaluate(number)].Enabled
}

// namedContexts has the tenants first, since they are the ones to be told.
func namedContexts(keys []string, docs ...*flagset.Document) (contexts []string) {
	var tenants, users []string
	for _, doc := range docs {
		for _, key := range keys {
			f := doc.Flags[key]
			if f == nil {
				continue
			}
			tenants = append(tenants, serving.RolloutOf(f).IncludeTenants...)
			for o := range f.Overrides.Values() {
				switch o.Level {
				case flagset.LevelTenant:
					tenants = append(tenants, o.ID)
				case flagset.LevelUser:
					users = append(users, o.ID)
				}
			}
		}
		for _, plan := range doc.Plans {
			tenants = append(tenants, plan.Tenants...)
		}
	}
	add := func(attribute string, ids []string) {
		slices.Sort(ids)
		ids = slices.Compact(ids)
		for _, id := range ids[:min(len(ids), mostNamed-len(contexts))] {
			contexts = append(contexts, string(wire.Encode(map[string]string{attribute: id})))
		}
	}
	add("tenantId", tenants)
	add("userId", users)
	return contexts
}
