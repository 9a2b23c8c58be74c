package registry

import (
	"context"
	"strings"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// EraseSamples deletes every sampled context of a user, and counts them. The audit log is told how
// many, and not whose.
func (s *Service) EraseSamples(ctx context.Context, actor Actor, user, reason string) (erased int64, err error) {
	actor = actor.In(s.name)
	if err := checkWriter(actor, Write, reason); err != nil {
		return 0, err
	}
	if user == "" {
		return 0, Invalid("id", "is missing")
	}
	s.intake.Users.Forget(user)
	var traces usage.Traces
	if err := s.read(ctx, func(tx *store.Tx) { traces = usage.FindTraces(tx, user) }); err != nil {
		return 0, err
	}
	err = s.transact(ctx, func(t *txn) error {
		t.AlsoLock(store.Analytics)
		erased = traces.Erase(t.Tx)
		t.log(store.Entry{
			Action: "erase-samples",
			Kind:   "samples",
			Actor:  actor.Name,
			After:  wire.JSON(wire.Encode(map[string]int64{"erased": erased})),
			Reason: strings.ReplaceAll(reason, user, "[erased]"),
		})
		return nil
	})
	if err != nil {
		return 0, err
	}
	s.scrub(context.WithoutCancel(ctx))
	return erased, nil
}

// scrub rids SQLite's files of what is left of deleted samples.
func (s *Service) scrub(ctx context.Context) {
	expired := wire.At(s.Now().Add(-s.options.SampleRetention))
	if err := s.store.ScrubSamples(ctx, expired); err != nil {
		s.log.Warn("traces of deleted samples may be left in the database's file", zap.Error(err))
	}
}
