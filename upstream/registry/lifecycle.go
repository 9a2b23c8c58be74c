package registry

import (
	"context"
	"errors"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// staleness lists why a flag is ready to be cleaned up.
func (f *Flag) staleness(lastEvaluated wire.Time, now time.Time) (reasons []string) {
	monthAgo := wire.At(now.AddDate(0, 0, -30))
	if change.Expired(f.ExpiresAt, now) {
		reasons = append(reasons, "expired")
	}
	step := change.RolloutOf(f.Flag).InForce(now)
	if step.Percentage == flagset.Everyone && max(f.row.PercentageAt, wire.At(step.At)) <= monthAgo {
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

// Tidy announces newly stale flags, rolls analytics up and deletes old samples. It does so in every
// environment, and Start does it each minute.
func (s *Service) Tidy(ctx context.Context) error {
	var failures []error
	for _, environment := range *s.services.Load() {
		if err := environment.tidy(ctx); !environment.Deleted() {
			failures = append(failures, err)
		}
	}
	return errors.Join(failures...)
}

func (s *Service) tidy(ctx context.Context) error {
	err := s.transact(ctx, func(t *txn) error {
		t.announceStaleFlags()
		if lost := t.ForgetNotices(wire.At(s.Now().Add(-notify.KeptFor))); lost > 0 {
			s.log.Warn("webhook notices were given up after a day", zap.Int64("notices", lost))
		}
		return nil
	})
	if err != nil {
		return err
	}
	// What a replica has left unfiled must be tidied too. Tidying makes room, so it runs on a full disk.
	if err := s.fileAnalytics(ctx); err != nil && !isDiskError(err) {
		return err
	}
	return s.write(ctx, store.Analytics, func(tx *store.Tx) { tx.Tidy(s.Now(), s.options.SampleRetention) })
}

func (t *txn) announceStaleFlags() {
	announced := map[string]bool{}
	for _, key := range t.StaleFlags() {
		announced[key] = true
	}
	evaluated := t.Evaluated()
	newlyStale := map[string]string{}
	for key, f := range t.state.flags {
		reasons := f.staleness(evaluated[key], t.now.Time())
		stale := len(reasons) > 0
		if stale == announced[key] {
			continue
		}
		t.SetStale(key, stale)
		if stale {
			newlyStale[key] = strings.Join(reasons, "; ")
		}
	}
	if len(newlyStale) > 0 {
		t.notify(notify.StaleDigest(newlyStale))
	}
}
