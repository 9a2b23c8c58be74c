package registry

import (
	"context"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// staleness lists why a flag is ready to be cleaned up.
func (f *Flag) staleness(lastEvaluated wire.Time, now time.Time) (reasons []string) {
	monthAgo := wire.At(now.AddDate(0, 0, -30))
	if expired(f.ExpiresAt, now) {
		reasons = append(reasons, "expired")
	}
	if step := rolloutOf(f.Flag).InForce(now); step.Percentage == flagset.Everyone && max(f.row.PercentageAt, wire.At(step.At)) <= monthAgo {
		reasons = append(reasons, "at 100% for 30 days")
	}
	if f.UpdatedAt <= wire.At(now.AddDate(0, -6, 0)) {
		reasons = append(reasons, "unchanged for 6 months")
	}
	if max(f.CreatedAt, lastEvaluated) <= monthAgo {
		reasons = append(reasons, "not evaluated for 30 days")
	}
	return reasons
}

func (s *Service) maintain(ctx context.Context) {
	s.repeat(ctx, "tidying the database", time.Minute, nil, s.Tidy)
}

// Tidy announces newly stale flags, rolls analytics up and deletes old samples. Start does it each minute.
func (s *Service) Tidy(ctx context.Context) error {
	err := s.transact(ctx, func(t *txn) error {
		announced, evaluated := setOf(t.StaleFlags()), t.Evaluated()
		for key, f := range t.state.flags {
			reasons := f.staleness(evaluated[key], t.now.Time())
			if stale := len(reasons) > 0; stale != announced[key] {
				if t.SetStale(key, stale); stale {
					t.notify(notice{Event: "stale", Flag: key, Reason: strings.Join(reasons, "; "), Text: key + " is stale"})
				}
			}
		}
		if lost := t.ForgetNotices(wire.At(s.Now().Add(-noticesLast))); lost > 0 {
			s.log.Warn("webhook notices were given up after a day", zap.Int64("notices", lost))
		}
		return nil
	})
	if err != nil {
		return err
	}
	return s.locked(ctx, store.Analytics, func(tx *store.Tx) error {
		tx.Tidy(s.Now(), s.options.SampleRetention)
		return nil
	})
}
