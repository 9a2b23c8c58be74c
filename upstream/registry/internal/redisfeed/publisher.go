package redisfeed

import (
	"context"
	"errors"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// withholdEvery leaves the say, most of the time, to a replica that does have the flags.
const withholdEvery = 30 * time.Second

var errEmptyRegistry = errors.New("this registry is empty, so it leaves the flags that Redis holds, " +
	"and they are marked stale; check --data-dir or --database, or import flags")

// A publisher keeps Redis on the registry's document.
type publisher struct {
	*Feed
	redis *redisconn.Client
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
	err := p.redis.ReplaceSnapshot(ctx, func(held redisconn.Snapshot) (*redisconn.Snapshot, error) {
		next, err := p.replacement(ctx, held)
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
	return errors.Join(p.problem, err)
}

// replacement is nil if Redis holds what it should.
func (p *publisher) replacement(ctx context.Context, held redisconn.Snapshot) (*redisconn.Snapshot, error) {
	p.problem = nil
	state := p.environment.Known()
	isHeld := func() bool { return held.ETag == state.Snapshot.ETag() && !held.Withheld }
	// Redis may be ahead of this replica. Only the database can say that going back is right.
	if state.Err() != nil || !isHeld() && held.Revision >= state.Document.Revision {
		if err := p.catchUp(ctx); err != nil {
			return nil, err
		}
		state = p.environment.Known()
	}
	if state.Err() != nil {
		return nil, nil
	}
	if isHeld() {
		return nil, nil
	}
	own := &redisconn.Snapshot{
		Revision: state.Document.Revision,
		ETag:     state.Snapshot.ETag(),
		Document: state.Snapshot.JSON(),
	}
	if own.Revision == 0 && held.Revision > 0 {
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
