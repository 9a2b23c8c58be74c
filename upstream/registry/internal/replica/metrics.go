package replica

import (
	"context"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/metrics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
)

// Collect reads the gauges at each scrape. It must answer while the database does not.
func (l *Environments) Collect(scrape metrics.Scrape) {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	health, err := l.store.Health(ctx)
	scrape.Flag("writable", "1 while the database would take a kill.", err == nil && health.Writable)
	if err == nil {
		scrape.Gauge("database_bytes", "The size of the database.", health.Bytes)
		scrape.Gauge("webhook_backlog", "Webhook calls that have yet to succeed.", health.Notices)
	}
	for _, m := range l.view.Load().members {
		state := m.Known()
		named := scrape.In(m.Name())
		named.Flag("environment_loading", "1 until the flags have been read.", state.IsLoading())
		named.Gauge("environment_unreadable", "Stored flags, segments and plans that this replica cannot read.",
			int64(len(state.Unreadable())))
		if !state.IsLoading() {
			m.collectHeldStops(ctx, named, state)
		}
		if m.Name() == store.Default {
			// These series are older than environments.
			named = scrape
		}
		if !state.IsLoading() {
			m.collect(ctx, named, state, l.shared.Now())
		}
	}
}

func (m *member) collect(ctx context.Context, scrape metrics.Scrape, state *environment.State, now time.Time) {
	scrape.Gauge("revision", "The document's revision.", state.Document.Revision)
	const shedHelp = "Events that came whole, and were more than this replica keeps as samples."
	scrape.Counter("analytics_events_shed_total", shedHelp, m.Analytics.Budget().Shed())
	if edges, err := m.Analytics.Edges(ctx, state); err == nil {
		running, behind := countRunning(edges, now)
		scrape.Gauge("edges", "Edges that have reported in the last minute.", running)
		scrape.Gauge("edges_behind", "Those of them that then had another revision than this.", behind)
	}
	if m.redis == nil {
		return
	}
	if lost, err := m.redis.LostBatches(ctx); err == nil {
		const help = "Batches that the Redis Stream dropped before any replica read them."
		scrape.Counter("analytics_trimmed_total", help, lost)
	}
}

func (m *member) collectHeldStops(ctx context.Context, scrape metrics.Scrape, state *environment.State) {
	if held, err := m.HeldStops(ctx, state); err == nil {
		scrape.Gauge("held_flags", "Flags that running edges have stopped, and the registry has not.", int64(len(held)))
	}
}

func countRunning(edges []api.Edge, now time.Time) (running, behind int64) {
	for _, e := range edges {
		if now.Sub(e.LastContact.Time()) > usage.RunningFor {
			continue
		}
		running++
		if e.Behind {
			behind++
		}
	}
	return running, behind
}
