package simulation

import (
	"maps"
	"path/filepath"
	"slices"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A fleetRun is one fleet's history being played.
type fleetRun struct {
	*site
	model    *fleetModel
	callers  [2]caller
	happened map[string]int
	// backup is what the model knew of the registry when that was backed up, and replica is Redis's hash.
	backup  *lineage
	replica map[string]string
	// fallbacks counts the times that the first edge's have been changed.
	fallbacks int
}

func (r *fleetRun) play(history []fleetStep) (found *violation) {
	defer r.close()
	defer catchViolation(&found)
	r.startAll()
	for _, s := range history {
		r.model.step++
		r.model.cause = s.verb
		check := r.take(s)
		r.wait(s.pause)
		if check != nil && s.pause == settleTime {
			check()
		}
	}
	r.model.cause = "the end of all outages"
	r.finish()
	return nil
}

func (r *fleetRun) startAll() {
	r.startRegistry()
	for _, e := range r.edges {
		e.setCutOff(false)
		r.startEdge(e)
	}
}

// wait lets the system run, and then checks what edges have served meanwhile, and what callers now get.
func (r *fleetRun) wait(pause time.Duration) {
	time.Sleep(pause)
	r.observe()
	for i := range r.callers {
		// Each caller is behind a load balancer, and they meet the edges in opposite orders.
		for n := range r.edges {
			r.ask(&r.callers[i], (r.model.step+n+i*n)%edgeCount)
		}
	}
}

func (r *fleetRun) observe() {
	synctest.Wait()
	for i, e := range r.edges {
		for _, doc := range e.takeServed() {
			r.model.observe(i, doc, r.happened)
		}
	}
}

// finish checks that no edge holds a stop without cause, and that releases end all the others.
func (r *fleetRun) finish() {
	r.startAll()
	r.wait(3 * settleTime)
	r.model.checkHeldStopsHaveCause()
	r.model.step++
	for _, key := range keys {
		r.releaseEverywhere(key)
	}
	// Callers take a restored registry's flags from its next write on.
	r.model.step++
	r.write(change.Change{Action: change.PutPlan, Name: "last", Body: []byte("{}")})
	r.wait(settleTime)
	r.model.checkEdgesAgree()
	r.checkCallersAgree()
}

// take gives a check to make once the step has settled, or nil.
func (r *fleetRun) take(s fleetStep) (check func()) {
	e := r.edges[s.edge]
	switch s.verb {
	case write:
		r.write(s.change)
	case backUp:
		copyFolder(r.databaseDir(), filepath.Join(r.dir, "backup"))
		r.backup = r.model.registry.clone()
	case restore:
		r.restore()
	case switchRegistry:
		if r.registry == nil {
			r.startRegistry()
		} else {
			r.haltRegistry()
		}
	case lag, failOver:
		r.moveRedis(s.verb)
	case switchLink:
		e.setCutOff(!e.isCutOff())
	case switchEdge:
		if e.stop == nil {
			r.startSlowly(s.edge)
		} else {
			e.halt()
		}
	case restartEdge:
		e.halt()
		r.startSlowly(s.edge)
	case replaceEdge:
		e.halt()
		r.observe()
		e.dir = filepath.Join(r.dir, "edge"+wire.NewID())
		r.model.forget(s.edge)
		r.startEdge(e)
	case nextFallback:
		r.changeFallbacks()
	case export:
		r.setFile(r.model.registry.doc)
	case editFile:
		r.editFile(s.change.Name)
	default:
		return r.takeEmergencyStep(s)
	}
	return nil
}

func (r *fleetRun) write(c change.Change) {
	if r.registry == nil {
		return
	}
	e := r.registry.Environments.Default()
	if _, err := e.Apply(ctx, author, environment.Request{Change: c}); err == nil {
		r.happened[string(c.Action)]++
		r.model.written(e.Known().Document)
	}
}

func (r *fleetRun) restore() {
	if r.backup == nil {
		return
	}
	r.haltRegistry()
	copyFolder(filepath.Join(r.dir, "backup"), r.databaseDir())
	r.model.restored(r.backup)
	r.startRegistry()
}

func (r *fleetRun) moveRedis(v verb) {
	client, err := redisconn.OpenText(r.redisURL(r.redis))
	must(err)
	defer client.Close()
	key := client.Key("snapshot")
	if v == lag {
		r.replica, err = client.HGetAll(ctx, key).Result()
		must(err)
		return
	}
	swap := client.TxPipeline()
	swap.Del(ctx, key)
	if len(r.replica) > 0 {
		swap.HSet(ctx, key, r.replica)
	}
	_, err = swap.Exec(ctx)
	must(err)
}

// startSlowly has the edge's first requests take a second, as they do for a large document.
func (r *fleetRun) startSlowly(number int) {
	e := r.edges[number]
	r.observe()
	if number == 0 && r.registry != nil && !e.isCutOff() {
		r.happened["a start with a healthy, slow registry"]++
		r.model.edges[0].mustStartAt = r.model.registry.doc.Revision
	}
	e.links[0].isSlow.Store(true)
	r.startEdge(e)
	r.wait(settleTime)
	e.links[0].isSlow.Store(false)
	r.model.edges[0].mustStartAt = 0
}

func (r *fleetRun) changeFallbacks() {
	e := r.edges[0]
	redis := r.redisURL(e.links[1])
	lists := [][]string{{r.fileURL}, {redis, r.fileURL}, {redis}, nil}
	e.halt()
	e.sources = slices.Concat(e.sources[:1], lists[r.fallbacks%len(lists)])
	r.fallbacks++
	r.startEdge(e)
}

func (r *fleetRun) setFile(doc *flagset.Document) {
	if doc.Revision > 0 {
		r.model.fileWritten(doc)
		r.file.Store(new(doc.AppendJSON(nil, nil)))
	}
}

// editFile kills a flag in a fresh export and raises its revision, or takes such a kill back.
func (r *fleetRun) editFile(key string) {
	base := r.model.registry.doc
	if file := r.model.file; file != nil && file.Revision > base.Revision {
		base = file
	}
	if base.Flags[key] == nil {
		return
	}
	doc := *base
	doc.Flags = maps.Clone(base.Flags)
	doc.Flags[key] = new(*base.Flags[key])
	doc.Flags[key].KillSwitch = !base.Flags[key].KillSwitch
	for r.model.made[doc.Revision] != nil {
		doc.Revision++
	}
	r.model.fileEdited(base, &doc)
	r.setFile(&doc)
}
