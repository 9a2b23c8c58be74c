package simulation

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

// The steps of a fleet's history, besides write.
const (
	backUp         verb = "back the registry up"
	restore        verb = "restore the registry"
	switchRegistry verb = "stop or start the registry"
	lag            verb = "let Redis's replica fall behind"
	failOver       verb = "fail over to Redis's replica"
	switchLink     verb = "cut off or reconnect"
	switchEdge     verb = "stop or start"
	restartEdge    verb = "restart, with a slow upstream,"
	replaceEdge    verb = "replace, with an empty disk,"
	nextFallback   verb = "restart the first edge with other fallbacks"
	export         verb = "export the flags to the fallback file"
	editFile       verb = "switch a kill in the fallback file"
	killOnEdge     verb = "make an emergency kill on"
	releaseOnEdge  verb = "release on"
	killInRedis    verb = "make an emergency kill in Redis"
	releaseInRedis verb = "release in Redis"
	releaseInAdmin verb = "release in the registry"
)

// settleTime is long enough for a change to pass two open breakers.
const settleTime = 6 * time.Second

type fleetStep struct {
	verb   verb
	edge   int
	change change.Change
	// pause follows the step. After a short one, the next step finds edges that have yet to hear of this one.
	pause time.Duration
}

func (s fleetStep) String() string {
	var edge string
	switch s.verb {
	case switchLink, switchEdge, restartEdge, replaceEdge, killOnEdge, releaseOnEdge:
		edge = fmt.Sprint("edge ", s.edge)
	}
	text := fmt.Sprintf("%s %s %s %s %s", s.verb, edge, s.change.Action, s.change.Name, s.change.Body)
	if s.change.LiftKills {
		text += " lifting kills"
	}
	return strings.Join(strings.Fields(text), " ") + ", and wait " + s.pause.String()
}

func fleetHistoryOf(seed int) []fleetStep {
	g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 33))}
	g.key = g.pick(keys...)
	g.files = g.relatedFiles()
	first := change.Change{Action: change.Import, Body: []byte(g.files[0])}
	history := []fleetStep{{verb: write, change: first, pause: settleTime}}
	// A failure needs something to go back to.
	for _, early := range []verb{backUp, lag, export} {
		history = append(history, fleetStep{verb: early, pause: 10 * time.Millisecond})
	}
	for range 10 + g.IntN(12) {
		history = append(history, g.fleetStep())
	}
	return history
}

func (g *generator) fleetStep() fleetStep {
	verbs := []verb{
		write, write, write, write, write, write, write, write, write, write, write, write,
		backUp, restore, restore, switchRegistry, switchRegistry, lag, failOver, failOver,
		switchLink, switchLink, switchLink, switchEdge, switchEdge, restartEdge, restartEdge, replaceEdge,
		nextFallback, nextFallback, export, editFile, editFile,
		killOnEdge, killOnEdge, releaseOnEdge, killInRedis, releaseInRedis, releaseInAdmin,
	}
	s := fleetStep{verb: verbs[g.IntN(len(verbs))], edge: max(g.IntN(edgeCount+1)-1, 0), pause: settleTime}
	if g.chance(40) {
		s.pause = []time.Duration{10 * time.Millisecond, 700 * time.Millisecond}[g.IntN(2)]
	}
	switch s.verb {
	case write:
		s.change = g.fleetChange()
	case editFile, killOnEdge, releaseOnEdge, killInRedis, releaseInRedis, releaseInAdmin:
		s.change.Name = g.mostly(g.key, keys)
	}
	return s
}

// fleetChange is mostly a stop or a lift.
func (g *generator) fleetChange() change.Change {
	key := g.mostly(g.key, keys)
	changes := []change.Change{
		{Action: change.Kill, Name: key},
		{Action: change.Kill, Name: key},
		{Action: change.LiftKill, Name: key},
		{Action: change.Rollback, Name: key},
		{Action: change.Update, Name: key, Body: []byte(`{"percentage":100}`)},
		g.change(environments[0]),
		g.change(environments[0]),
	}
	return changes[g.IntN(len(changes))]
}
