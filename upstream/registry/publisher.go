package registry

import (
	"context"
	"errors"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

const (
	// edgesReportWithin is how long it takes to hear from every running edge.
	edgesReportWithin = 8 * time.Second
	// withholdEvery leaves the say, most of the time, to a replica that does have the flags.
	withholdEvery = 30 * time.Second
)

var errEmptyRegistry = errors.New("this registry is empty, so it leaves the flags that Redis or its edges hold, " +
	"and they are marked stale; check --data-dir or --database, or import flags")

// A publisher keeps Redis on the registry's document.
type publisher struct {
	service *Service
	// owesNotice stays set until a notice has gone out, so a refused one is reported for as long as it lasts.
	owesNotice bool
	// listeningSince is when Redis was last found empty, and withheldAt when its document was last withheld.
	listeningSince, withheldAt time.Time
	// trouble is what is wrong although Redis answers.
	trouble error
}

// publish runs apart from writes, so a write succeeds while Redis is down. It also looks each
// second, in case Redis has come back empty or holds someone else's document.
func (s *Service) publish(ctx context.Context) {
	// The first notice finds out, before any kill depends on it, whether notices are allowed.
	p := &publisher{service: s, owesNotice: true, listeningSince: time.Now()}
	s.repeat(ctx, job{name: "publishing to " + s.redis.Name, every: time.Second, woken: s.Changed, run: p.publish})
}

func (p *publisher) publish(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	redis := p.service.redis
	err := redis.ReplaceSnapshot(ctx, func(held redisconn.Snapshot) (*redisconn.Snapshot, error) {
		next, err := p.replacement(ctx, held)
		p.owesNotice = p.owesNotice || next != nil
		return next, err
	})
	if err != nil {
		return err
	}
	if p.owesNotice {
		err = redis.Announce(ctx)
		p.owesNotice = err != nil
	}
	return errors.Join(p.trouble, err)
}

// replacement is nil if Redis holds what it should.
func (p *publisher) replacement(ctx context.Context, held redisconn.Snapshot) (*redisconn.Snapshot, error) {
	p.trouble = nil
	state := p.service.current.Load()
	isHeld := func() bool { return held.ETag == state.Snapshot.ETag() && !held.Withheld }
	// Redis may be ahead of this replica. Only the database can say that going back is right.
	if !isHeld() && held.Revision >= state.head.Revision {
		if err := p.service.refresh(ctx); err != nil {
			return nil, err
		}
		state = p.service.current.Load()
	}
	if isHeld() {
		return nil, nil
	}
	own := &redisconn.Snapshot{
		Revision: state.head.Revision,
		ETag:     state.Snapshot.ETag(),
		Document: state.Snapshot.JSON(),
	}
	switch {
	case own.Revision > 0:
		return own, nil
	case held.Revision > 0:
		return p.withhold(held), nil
	}
	return p.offerEmpty(ctx, state, own, held)
}

// withhold is an empty registry's answer to flags in Redis: they stay, and nobody vouches for them.
func (p *publisher) withhold(held redisconn.Snapshot) *redisconn.Snapshot {
	p.trouble = errEmptyRegistry
	if held.Withheld || time.Since(p.withheldAt) < withholdEvery {
		return nil
	}
	p.withheldAt = time.Now()
	held.Withheld = true
	return &held
}

// offerEmpty lets new edges get ready. Those of the first release would give up their flags for the
// empty document, so it is withheld from them until it is clear that no edge has any.
func (p *publisher) offerEmpty(
	ctx context.Context, state *State, empty *redisconn.Snapshot, held redisconn.Snapshot,
) (*redisconn.Snapshot, error) {
	if held.ETag != empty.ETag {
		p.listeningSince = time.Now()
		empty.Withheld = true
		return empty, nil
	}
	edges, err := p.service.Edges(ctx, state)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(edges, func(e Edge) bool { return e.Revision > 0 }) {
		p.trouble = errEmptyRegistry
		return nil, nil
	}
	if time.Since(p.listeningSince) < edgesReportWithin {
		return nil, nil
	}
	return empty, nil
}
