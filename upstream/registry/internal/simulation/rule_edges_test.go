package simulation

import (
	"errors"
	"hash/crc32"
	"math/rand/v2"
	"reflect"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Rule 5: an edge that follows by differences serves what a fresh compile of the registry's document serves.

// A fleet is one environment's edges. They outlive the replicas, and the environment itself.
type fleet struct {
	edges [2]edge
	// compiled has each document that the registry has served, read and compiled afresh.
	compiled map[flagset.Tag]*table.Table
	// incarnations says which creation of the environment each of those was last served by.
	incarnations map[flagset.Tag]wire.Time
	// announced is the tag up to which differences have been sent to the edges.
	announced flagset.Tag
}

type edge struct {
	*engine.Engine
	// inFlight are the lines that are on their way to it.
	inFlight [][]byte
	checked  *table.Table
}

func (w *world) fleet(name string) *fleet {
	if w.fleets[name] == nil {
		f := &fleet{compiled: map[flagset.Tag]*table.Table{}, incarnations: map[flagset.Tag]wire.Time{}}
		for i := range f.edges {
			e, err := engine.New(engine.Options{})
			must(err)
			f.edges[i].Engine = e
		}
		w.fleets[name] = f
	}
	return w.fleets[name]
}

// fetch gives a replica's whole document, and what that serves.
func (r *replica) fetch(name string) (text string, served *table.Table) {
	state := r.in(name).Known()
	require(state.CheckWhole() == nil, "rule 3: the registry cannot load what it stored", "%v", state.CheckWhole())
	f, tag := r.world.fleet(name), state.Frozen.Tag()
	text = string(state.Snapshot.JSON())
	if f.compiled[tag] == nil {
		frozen, err := flagset.ParseFrozen([]byte(text), flagset.Reading{})
		require(err == nil, "rule 3: an edge refuses the document", "%v", err)
		require(frozen.Tag() == tag, "rule 5: a tag is not its document's", "%s is not %s in %s", tag, frozen.Tag(), text)
		f.compiled[tag] = compile(frozen.Document())
	}
	f.incarnations[tag] = state.Environment().CreatedAt
	again := string(f.compiled[tag].Document().AppendJSON(nil, nil))
	require(again == text, "rule 3: an edge reads another document", "sent %s\nread %s", text, again)
	return text, f.compiled[tag]
}

// moveEdges follows a step, after which its replica is up to date, and the other may not be.
func (r *run) moveEdges(s step) {
	// The step alone decides what the network does, so that a shorter history can fail in the same way.
	random := rand.New(rand.NewPCG(uint64(crc32.ChecksumIEEE([]byte(s.String()))), 0))
	for _, name := range environments {
		f, latest := r.fleet(name), r.replica(s.replica).in(name).Known()
		for i := range f.edges {
			e := &f.edges[i]
			for _, d := range latest.History.Since(f.announced) {
				e.inFlight = append(e.inFlight, d.Line)
			}
			r.deliverDifferences(e, random)
			// The second edge often misses its poll, and so falls several revisions behind.
			if i == 0 || e.State() == nil || random.IntN(4) == 0 {
				r.pollEdge(f, e, latest)
			}
			r.checkEdge(f, e)
		}
		f.announced = latest.Frozen.Tag()
	}
}

func (r *run) deliverDifferences(e *edge, random *rand.Rand) {
	arriving := e.inFlight
	e.inFlight = nil
	random.Shuffle(len(arriving), func(i, j int) { arriving[i], arriving[j] = arriving[j], arriving[i] })
	for _, line := range arriving {
		fate := [...]string{"lost", "late", "repeated", "delivered", "delivered"}[random.IntN(5)]
		r.happened["a difference that is "+fate]++
		if fate == "late" || fate == "repeated" {
			e.inFlight = append(e.inFlight, line)
		}
		if fate == "lost" || fate == "late" || e.State() == nil {
			continue
		}
		next, err := e.State().Frozen.Apply(line, nil)
		if errors.Is(err, flagset.ErrMismatch) {
			r.happened["a difference that does not fit"]++
			continue
		}
		require(err == nil, "rule 5: an edge refuses a difference", "%v: %s", err, line)
		e.LoadFrozen(next, false)
	}
}

// pollEdge lets the edge have the whole document only if it has nothing of this environment's.
func (r *run) pollEdge(f *fleet, e *edge, latest *environment.State) {
	how := flagset.Reading{}
	if e.State() != nil {
		how.Earlier = e.State().Frozen
		held := how.Earlier.Tag()
		if held == latest.Frozen.Tag() {
			return
		}
		if differences := latest.History.Since(held); differences != nil {
			next, err := how.Earlier.Apply(flagset.JoinLines(differences), nil)
			require(err == nil && next.Tag() == latest.Frozen.Tag(), "rule 5: a replica's differences do not fit", "%v", err)
			r.happened["a poll that gets several differences"] += min(len(differences)-1, 1)
			e.LoadFrozen(next, false)
			return
		}
		require(f.incarnations[held] != latest.Environment().CreatedAt, "rule 5: a replica lacks a difference", "since %s", held)
	}
	whole, err := flagset.ParseFrozen(latest.Snapshot.JSON(), how)
	must(err)
	e.LoadFrozen(whole, false)
}

func (r *run) checkEdge(f *fleet, e *edge) {
	tag := e.State().Frozen.Tag()
	fresh := f.compiled[tag]
	require(fresh != nil, "rule 5: an edge has a document that the registry never had", "%s", tag)
	if e.checked == e.Table() {
		return
	}
	e.checked = e.Table()
	text, want := string(e.Snapshot().JSON()), string(fresh.Document().AppendJSON(nil, nil))
	require(text == want, "rule 5: an edge has another document", "it has %s\nand should have %s", text, want)
	for _, at := range timesFrom(r.now) {
		got, want := answersOf(e.Table(), at), answersOf(fresh, at)
		require(reflect.DeepEqual(got, want), "rule 5: an edge answers otherwise than a fresh compile", "%+v\nand not %+v", got, want)
	}
}
