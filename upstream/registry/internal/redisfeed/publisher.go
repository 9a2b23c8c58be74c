package redisfeed

import (
	"cmp"
	"context"
	"errors"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// withholdEvery leaves the say, most of the time, to a replica that does have the flags.
const withholdEvery = 30 * time.Second

// keepDifferencesFor is how long after the last change Redis holds what has been removed, such as a user's id.
const keepDifferencesFor = time.Hour

var errEmptyRegistry = errors.New("this registry is empty, so it leaves the flags that Redis holds, " +
	"and they are marked stale; check --data-dir or --database, or import flags")

// A publisher keeps Redis on the registry's document. Where it can, it adds only differences, and leaves the whole
// document to its documentWriter.
type publisher struct {
	*Feed
	redis     *redisconn.Client
	documents *documentWriter
	// published is the ETag that this replica last put in Redis.
	published string
	// seen is the latest ETag that Redis has been seen to hold, since seenAt.
	seen   string
	seenAt time.Time
	// merged is the digest of a ledger in Redis that is known to have all of the registry's with the digest lifts.
	merged, lifts string
	// owesNotice stays set until a notice has gone out, so a refused one is reported for as long as it lasts.
	owesNotice bool
	// withheldAt is when the document in Redis was last withheld.
	withheldAt time.Time
	// problem is what is wrong although Redis answers.
	problem error
}

func (p *publisher) publish(ctx context.Context) error {
	// Until this replica has read the flags, Redis keeps those that it has.
	p.environment.AwaitChange(ctx, func(s *environment.State) bool { return !s.IsLoading() })
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	var (
		stored redisconn.Snapshot
		state  *environment.State
	)
	err := p.redis.ReplaceSnapshot(ctx, func(held redisconn.Snapshot) (next *redisconn.Snapshot, err error) {
		if state, err = p.stateFor(ctx, held); err == nil {
			next, err = p.replacement(ctx, held, state)
		}
		if err == nil {
			next, err = p.withLifts(ctx, held, next, state)
		}
		stored = *cmp.Or(next, &held)
		p.owesNotice = p.owesNotice || next != nil
		return next, err
	})
	if err != nil {
		return err
	}
	if p.owesNotice {
		err = p.redis.Announce(ctx)
		p.owesNotice = err != nil
	}
	if state.Err() == nil && stored.LatestETag() == state.Snapshot.ETag() {
		p.published = stored.LatestETag()
		// This also mends what a replica has left behind by a crash.
		if stored.ETag != stored.LatestETag() {
			p.documents.offer(state)
		}
	}
	return errors.Join(p.problem, err)
}

func holds(held redisconn.Snapshot, state *environment.State) bool {
	return held.LatestETag() == state.Snapshot.ETag() && !held.Withheld
}

// stateFor is the state to publish. Redis may be ahead of this replica, and only the database can say that going back
// is right.
func (p *publisher) stateFor(ctx context.Context, held redisconn.Snapshot) (*environment.State, error) {
	state := p.environment.Known()
	if state.Err() == nil && (holds(held, state) || held.LatestRevision() < state.Document.Revision) {
		return state, nil
	}
	err := p.catchUp(ctx)
	return p.environment.Known(), err
}

// replacement is nil if Redis holds what it should.
func (p *publisher) replacement(
	ctx context.Context, held redisconn.Snapshot, state *environment.State,
) (*redisconn.Snapshot, error) {
	p.problem = nil
	switch {
	case state.Err() != nil || p.yields(held, state):
		return nil, nil
	case holds(held, state):
		return p.withoutOldDifferences(held), nil
	}
	if latest, isTag := flagset.ParseTag(held.LatestETag()); isTag {
		if differences := state.History.Since(latest); differences != nil {
			return &redisconn.Snapshot{
				Revision:    held.Revision,
				ETag:        held.ETag,
				Latest:      state.Snapshot.ETag(),
				Differences: differences,
			}, nil
		}
	}
	own := &redisconn.Snapshot{
		Revision: state.Document.Revision,
		ETag:     state.Snapshot.ETag(),
		Document: state.Snapshot.JSON(),
	}
	if own.Revision == 0 && held.LatestRevision() > 0 {
		// The flags of an environment that was deleted, and created again before they were purged, must go.
		filter := store.EntryFilter{Action: "delete-environment"}
		deletions, err := p.environment.Audit().Page(ctx, filter, api.Paging{})
		if err != nil {
			return nil, err
		}
		if deletions.Total == 0 || p.environment.Name() == store.Default {
			return p.withhold(held), nil
		}
	}
	// An edge that has flags keeps them if this is the empty document, and one that has none gets ready by it.
	return own, nil
}

// withLifts adds the registry's ledger to that in Redis, in the same write as the document that needs it. What Redis
// has besides, such as an emergency kill, stays. next is nil if nothing else is to be written.
func (p *publisher) withLifts(
	ctx context.Context, held redisconn.Snapshot, next *redisconn.Snapshot, state *environment.State,
) (*redisconn.Snapshot, error) {
	isOurs := next == nil && holds(held, state) || next != nil && !next.Withheld
	isMerged := held.HasLifts && held.StopsDigest == p.merged && state.LedgerDigest == p.lifts
	if state.Err() != nil || !isOurs || isMerged {
		return next, nil
	}
	ledger, err := p.redis.ReadLedger(ctx)
	if err != nil {
		return nil, err
	}
	ledger = ledger.Merge(state.Ledger)
	p.merged, p.lifts = ledger.Digest(), state.LedgerDigest
	if p.merged != held.StopsDigest || !held.HasLifts {
		next = cmp.Or(next, &held)
		next.Stops = &ledger
	}
	return next, nil
}

// yields keeps replicas that read the same rows differently from overwriting each other for ever. One that cannot read
// some publishes each of its states once.
func (p *publisher) yields(held redisconn.Snapshot, state *environment.State) bool {
	isRival := held.LatestRevision() == state.Document.Revision && held.LatestETag() != state.Snapshot.ETag()
	return isRival && !held.Withheld && p.published == state.Snapshot.ETag() && len(state.Unreadable()) > 0
}

// withoutOldDifferences is nil unless they are due to be dropped.
func (p *publisher) withoutOldDifferences(held redisconn.Snapshot) *redisconn.Snapshot {
	if held.Latest != p.seen {
		p.seen, p.seenAt = held.Latest, time.Now()
	}
	if held.Latest != held.ETag || time.Since(p.seenAt) < keepDifferencesFor {
		return nil
	}
	held.Latest = ""
	return &held
}

// withhold is an empty registry's answer to flags in Redis: they stay, and nobody vouches for them.
func (p *publisher) withhold(held redisconn.Snapshot) *redisconn.Snapshot {
	p.problem = errEmptyRegistry
	if held.Withheld || time.Since(p.withheldAt) < withholdEvery {
		return nil
	}
	p.withheldAt = time.Now()
	held.Withheld = true
	return &held
}
