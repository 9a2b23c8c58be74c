package environment

import (
	"context"
	"errors"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/notify"
	"github.com/flagedge/flagedge/upstream/registry/internal/stale"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// staleReasons lists why each stale flag is ready to be cleaned up.
func (s *State) staleReasons(evaluated map[string]store.Evaluation, options *Options) map[string][]string {
	facts := make(map[string]stale.Facts, len(s.flags))
	for key, f := range s.flags {
		facts[key] = stale.Facts{
			Flag:        f.Flag,
			CreatedAt:   f.CreatedAt,
			UpdatedAt:   f.UpdatedAt,
			SettledAt:   f.row.SettledAt,
			EvaluatedAt: evaluated[key].At,
			NamedAt:     evaluated[key].NamedAt,
		}
	}
	return stale.Reasons(facts, options.Stale, options.Now())
}

// Tidy announces newly stale flags, rolls analytics up, deletes old samples and differences, checks the rows, and lifts
// the stops that a repair has ended.
func (e *Environment) Tidy(ctx context.Context) error {
	// Samples expire whatever has become of the flags.
	failure := e.Analytics.tidy(ctx)
	if e.Known().Err() != nil {
		return failure
	}
	return errors.Join(failure, e.checkRows(ctx), e.transact(ctx, store.Changes, access.Actor{}, func(t *txn) error {
		t.announceStaleFlags()
		t.settleStandIns()
		t.Differences().Tidy(t.now.Time())
		return nil
	}))
}

func (t *txn) announceStaleFlags() {
	announced := t.Notices().StaleFlags()
	reasons := t.state.staleReasons(t.Usage().Evaluated(), t.options)
	newlyStale := map[string]string{}
	for key := range t.state.flags {
		isStale := reasons[key] != nil
		if isStale == announced[key] {
			continue
		}
		t.Notices().SetStale(key, isStale)
		if isStale {
			newlyStale[key] = strings.Join(reasons[key], "; ")
		}
	}
	if len(newlyStale) > 0 {
		t.notify(notify.StaleDigest(newlyStale))
	}
}
