package environment

import (
	"context"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// EraseSamples deletes every sampled context of a user, and counts them. The audit log is told how
// many, and not whose.
func (a *Analytics) EraseSamples(ctx context.Context, actor access.Actor, user, reason string) (int64, error) {
	actor = actor.In(a.environment.name)
	if err := access.CheckWriter(actor, access.Write, reason); err != nil {
		return 0, err
	}
	if user == "" {
		return 0, refusal.Invalid("id", "is missing")
	}
	a.intake.Users.Forget(user)
	var found usage.UserData
	if err := a.store.Read(ctx, func(tx *store.Tx) { found = usage.FindUserData(tx, user) }); err != nil {
		return 0, err
	}
	var erased int64
	err := a.environment.transact(ctx, store.Changes, actor, func(t *txn) error {
		t.AlsoLock(store.Analytics)
		erased = found.Erase(t.Tx)
		t.log(api.Entry{
			Action: "erase-samples",
			Kind:   "samples",
			After:  wire.JSON(wire.Encode(map[string]int64{"erased": erased})),
			Reason: strings.ReplaceAll(reason, user, "[erased]"),
		})
		return nil
	})
	if err != nil {
		return 0, err
	}
	a.Scrub(context.WithoutCancel(ctx))
	return erased, nil
}

// Scrub rids SQLite's files of what is left of deleted samples, in every environment.
func (a *Analytics) Scrub(ctx context.Context) {
	if err := a.store.ScrubSamples(ctx, a.samplesSince()); err != nil {
		a.options.Logger.Warn("traces of deleted samples may be left in the database's file", "error", err)
	}
}

// samplesSince is the time of the oldest sample that is still kept.
func (a *Analytics) samplesSince() wire.Time {
	return wire.At(a.options.Now().Add(-a.options.SampleRetention))
}

// LatestContext is a user's latest sampled context and its time, or empty. It is for those who may write.
func (a *Analytics) LatestContext(ctx context.Context, user string) (context string, at wire.Time, err error) {
	var sample store.Sample
	err = a.store.Read(ctx, func(tx *store.Tx) { sample = usage.LatestSample(tx.Samples(), user, a.samplesSince()) })
	return sample.Context, sample.At, err
}

// RecentContexts gives a few of the latest sampled contexts, no two alike. They are for those who may write.
func (a *Analytics) RecentContexts(ctx context.Context, most int) (contexts []string, err error) {
	err = a.store.Read(ctx, func(tx *store.Tx) {
		samples, _ := tx.Samples().Since(a.samplesSince(), 20*most)
		for _, sample := range samples {
			if len(contexts) < most && !slices.Contains(contexts, sample) {
				contexts = append(contexts, sample)
			}
		}
	})
	return contexts, err
}
