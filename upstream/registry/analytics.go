package registry

import (
	"context"
	"encoding/json"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Ingest takes in a batch of analytics, once however often it comes, and rolls back any flag whose
// errors it brings over the limit. What it says of unknown flags is ignored.
func (s *Service) Ingest(ctx context.Context, lines []byte) error {
	err := s.ingest(ctx, lines)
	s.metrics.ingested(err)
	return err
}

func (s *Service) ingest(ctx context.Context, lines []byte) error {
	if err := s.store.CheckRoomForAnalytics(ctx, len(lines)); err != nil {
		return err
	}
	batch, err := analytics.ParseBatch(lines)
	if err != nil {
		return err
	}
	in := usage.Intake{Batch: batch, Flags: s.Known().Document.Flags, Now: wire.At(s.Now())}
	if err := s.write(ctx, store.Analytics, in.Store); err != nil {
		return err
	}
	// A repeated batch is checked too: the first time may have failed between storing and checking.
	checked := map[string]bool{}
	for _, o := range batch.Outcomes {
		if !o.Enabled || checked[o.Flag] {
			continue
		}
		checked[o.Flag] = true
		if err := s.rollBackIfFailing(ctx, o.Flag); err != nil {
			return err
		}
	}
	return nil
}

func (s *Service) rollBackIfFailing(ctx context.Context, key string) error {
	f := s.Known().flags[key]
	if f == nil || f.AutoRollback == nil {
		return nil
	}
	var figures string
	err := s.read(ctx, func(tx *store.Tx) { figures = usage.Failure(tx, f.Flag, f.row, s.Now()) })
	if err != nil || figures == "" {
		return err
	}
	// Under the lock it is decided again, on the latest flag, so that it fires once among replicas.
	return s.transactUnder(ctx, store.Emergency, func(t *txn) error {
		f := t.state.flags[key]
		if f == nil {
			return nil
		}
		figures := usage.Failure(t.Tx, f.Flag, f.row, t.now.Time())
		if figures == "" {
			return nil
		}
		rollback := Request{Change: Change{Action: AutoRollback, Name: key}, Reason: figures}
		_, err := t.apply(Actor{Name: access.AutoRollbackName}, rollback)
		return err
	})
}

// Usage gives a flag's analytics over the span up to now.
func (s *Service) Usage(ctx context.Context, key string, span time.Duration) (u *Usage, err error) {
	if span < time.Minute || span > 400*wire.Day {
		return nil, Invalid("range", "must be from 1m to 400d")
	}
	err = s.read(ctx, func(tx *store.Tx) { u = usage.Of(tx, key, span, s.Now()) })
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
