package simulation

import (
	"net/http"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/publish"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

func serverOptions(follower *follow.Follower) httpapi.Options {
	return httpapi.Options{SaveStops: follower.SaveStops}
}

// takeEmergencyStep gives a check that a kill has reached the edges that it should.
func (r *fleetRun) takeEmergencyStep(s fleetStep) (check func()) {
	key := s.change.Name
	switch s.verb {
	case killOnEdge:
		r.observe()
		if status, _ := r.call(http.MethodPost, r.edges[s.edge].address, httpapi.KillsPath+key, ""); status != http.StatusOK {
			return nil
		}
		r.happened["an emergency kill on an edge"]++
		r.observe()
		r.model.killedInEmergency(key)
		r.model.requireKill(s.edge, key)
		return func() { r.checkKillWasPassedOn(key, s.edge) }
	case killInRedis:
		if _, err := publish.KillInRedis(ctx, r.redisURL(r.redis), "", publish.EmergencyKill{Key: key}); err != nil {
			return nil
		}
		r.happened["an emergency kill in Redis"]++
		r.model.killedInEmergency(key)
		return func() { r.checkKillWasTakenFromRedis(key) }
	case releaseOnEdge:
		r.releaseOnEdge(s.edge, key)
	case releaseInRedis:
		r.model.released(key, 0, 1, 2)
		_, _ = publish.KillInRedis(ctx, r.redisURL(r.redis), "", publish.EmergencyKill{Key: key, Release: true})
	case releaseInAdmin:
		r.releaseInRegistry(key)
	}
	return nil
}

func (r *fleetRun) releaseOnEdge(number int, key string) {
	r.model.released(key, number, edgeCount-1)
	r.call(http.MethodDelete, r.edges[number].address, httpapi.KillsPath+key, "")
}

func (r *fleetRun) releaseInRegistry(key string) {
	if r.registry == nil {
		return
	}
	if _, err := r.registry.Environments.Default().Release(ctx, author, environment.Release{Flag: key}); err == nil {
		r.happened["a release in the registry"]++
		r.model.released(key, 0, 1, 2)
	}
}

// releaseEverywhere goes to the edges too, since the registry refuses a release that would need approval.
func (r *fleetRun) releaseEverywhere(key string) {
	r.releaseInRegistry(key)
	for number := range r.edges {
		r.releaseOnEdge(number, key)
	}
}

// isConnected is false for an edge with no flags too, which has none to kill.
func (r *fleetRun) isConnected(number int) bool {
	return r.edges[number].stop != nil && !r.edges[number].isCutOff() && r.model.edges[number].doc != nil
}

func (r *fleetRun) checkKillWasPassedOn(key string, from int) {
	if r.isConnected(edgeCount-1) && r.model.edges[from].doc != nil {
		r.model.requireKill(edgeCount-1, key)
	}
}

func (r *fleetRun) checkKillWasTakenFromRedis(key string) {
	if hasRedis := r.fallbacks%4 >= 2; hasRedis && r.isConnected(0) {
		r.model.requireKill(0, key)
	}
	if r.isConnected(1) {
		r.model.requireKill(1, key)
		r.checkKillWasPassedOn(key, 1)
	}
}
