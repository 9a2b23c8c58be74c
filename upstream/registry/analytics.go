package registry

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Usage gives a flag's analytics over the span up to now.
func (s *Service) Usage(ctx context.Context, key string, span time.Duration) (u *Usage, err error) {
	if span < time.Minute || span > 400*wire.Day {
		return nil, Invalid("range", "must be from 1m to 400d")
	}
	// In this order, users who are filed meanwhile are not missed.
	unstored := s.intake.Users.Of(key)
	err = s.read(ctx, func(tx *store.Tx) {
		u = usage.Of(tx, key, unstored, span, s.Now())
		if f := s.Known().flags[key]; f != nil {
			u.Experiment = usage.Experiment(tx, f.Flag, f.row)
		}
	})
	return u, err
}

// Week gives each flag's evaluations over the last 7 days, in steps of 6 hours.
func (s *Service) Week(ctx context.Context, keys []string) (weeks map[string][]int64, err error) {
	err = s.read(ctx, func(tx *store.Tx) { weeks = usage.Week(tx, keys, s.Now()) })
	return weeks, err
}

// Edge is an edge's last report.
type Edge struct {
	analytics.Health
	LastContact wire.Time `json:"lastContact"`
	// Behind is set if it then had another revision than the registry has now.
	Behind bool `json:"behind"`
}

// Edges lists the edges heard from in the last day.
func (s *Service) Edges(ctx context.Context, state *State) (edges []Edge, err error) {
	err = s.read(ctx, func(tx *store.Tx) {
		for _, row := range tx.Edges() {
			e := Edge{LastContact: row.At}
			if json.Unmarshal([]byte(row.Health), &e.Health) != nil {
				continue
			}
			e.Behind = e.Revision != state.Document.Revision
			edges = append(edges, e)
		}
	})
	return edges, err
}

// ParseSpan reads a duration that may also be in days, such as "7d".
func ParseSpan(text string) (time.Duration, error) {
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		hours, err := time.ParseDuration(days + "h")
		return min(hours, 100_000*time.Hour) * 24, err
	}
	return time.ParseDuration(text)
}
