package simulation

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// There are few names, so that steps often meet each other.
var (
	environments = []string{"default", "staging", "production"}
	keys         = []string{"a", "b", "c"}
	tenants      = []string{"acme", "globex", "initech"}
	plans        = []string{"free", "pro"}
)

var start = time.Date(2027, 1, 1, 0, 0, 0, 0, time.UTC)

// instants are the only times that schedules and expiries name.
var instants = []time.Time{start.Add(2 * time.Hour), start.Add(4 * time.Hour), start.Add(6 * time.Hour)}

type verb string

const (
	write verb = "write"
	// send begins a write that deliver ends, so that other steps overtake it. sendIf does so with If-Match.
	send    verb = "send"
	sendIf  verb = "send, if unchanged,"
	deliver verb = "deliver the oldest write that was sent"
	ask     verb = "ask for"
	approve verb = "approve the oldest request"
	reject  verb = "reject the oldest request"
	// apply also gives the signatures that are missing.
	apply    verb = "apply the oldest request"
	fail     verb = "report failures of"
	reimport verb = "import the export"
	recreate verb = "delete and create the environment"
	protect  verb = "switch the environment's protection"
	restart  verb = "restart"
	wait     verb = "wait two hours"
)

// A step does not depend on what earlier ones did, so any can be left out of a history.
type step struct {
	verb        verb
	replica     int
	environment string
	change      change.Change
}

func (s step) String() string {
	c := s.change
	c.Action, c.Name, c.Body = "", "", nil
	options := strings.Trim(strings.TrimPrefix(string(wire.Encode(c)), `{"action":"","name":""`), ",}")
	text := fmt.Sprintf("replica %d, %s: %s %s %s %s %s",
		s.replica, s.environment, s.verb, s.change.Action, s.change.Name, options, s.change.Body)
	return strings.Join(strings.Fields(text), " ")
}

// A generator favours one flag, one environment and two files, as a team does in an incident.
type generator struct {
	*rand.Rand
	key, environment string
	files            []string
	// last is the action of the latest change.
	last change.Action
}

func historyOf(seed int) (history []step) {
	g := &generator{Rand: rand.New(rand.NewPCG(uint64(seed), 23))}
	g.key = g.pick(keys...)
	g.environment = g.pick(environments...)
	g.files = g.relatedFiles()
	for _, name := range []string{g.environment, g.other(g.environment)} {
		first := change.Change{Action: change.Import, Body: []byte(g.pick(g.files...))}
		history = append(history, step{verb: write, environment: name, change: first})
	}
	for range 8 + g.IntN(16) {
		history = append(history, g.step())
	}
	return history
}

func (g *generator) pick(from ...string) string { return from[g.IntN(len(from))] }

func (g *generator) chance(percent int) bool { return g.IntN(100) < percent }

func (g *generator) mostly(favourite string, all []string) string {
	if g.chance(75) {
		return favourite
	}
	return g.pick(all...)
}

// other is the environment that promotions come from.
func (g *generator) other(name string) string {
	return environments[(slices.Index(environments, name)+1)%len(environments)]
}

func (g *generator) some(from ...string) string {
	return string(wire.Encode(slices.DeleteFunc(slices.Clone(from), func(string) bool { return g.chance(60) })))
}

func (g *generator) step() step {
	s := step{replica: g.IntN(2), environment: g.environment}
	if g.chance(20) {
		s.environment = g.pick(g.other(g.environment), g.pick(environments...))
	}
	verbs := []verb{
		write, write, write, write, write, write, write, write, write, write, write, write, write, write,
		send, sendIf, deliver, deliver, ask, ask, ask, apply, apply, apply, wait, wait, wait, fail,
	}
	s.verb = verbs[g.IntN(len(verbs))]
	if g.chance(8) {
		rare := []verb{approve, approve, reject, reimport, reimport, recreate, protect, restart}
		s.verb = rare[g.IntN(len(rare))]
	}
	switch s.verb {
	case write, send, sendIf, ask:
		s.change = g.change(s.environment)
	case fail:
		s.change.Name = g.mostly(g.key, keys)
	}
	return s
}

func (g *generator) change(environment string) change.Change {
	c := change.Change{Name: g.mostly(g.key, keys)}
	actions := []change.Action{
		change.Kill, change.Kill, change.Kill, change.LiftKill, change.LiftKill, change.Rollback, change.Rollback,
		change.Import, change.Import, change.Import, change.Import, change.Import,
		change.Update, change.Update, change.Update, change.Update, change.Promote, change.Promote,
		change.Create, change.Delete, change.Restore, change.Revert, change.SetOverride, change.RemoveOverride,
		change.PutSegment, change.PatchSegment, change.PatchSegment, change.PutPlan, change.RestartTest,
	}
	c.Action = actions[g.IntN(len(actions))]
	if g.last == change.Delete && g.chance(30) {
		c.Action = change.Restore
	}
	g.last = c.Action
	var body string
	switch c.Action {
	case change.Import:
		c.Name, body = "", g.pick(g.files...)
		c.LiftKills = g.chance(20)
		c.Merge = g.chance(40)
		c.Theirs = c.Merge && g.chance(50)
	case change.Create:
		body = g.flag(c.Name)
	case change.Update:
		body = g.patch(c.Name)
	case change.Promote:
		body = fmt.Sprintf(`{"from":%q,"replaceSegments":%t}`, g.other(environment), g.chance(50))
	case change.Revert:
		body = fmt.Sprintf(`{"version":%d}`, 1+g.IntN(3))
	case change.SetOverride:
		body = g.override(g.target())
	case change.RemoveOverride:
		body = "{" + g.target() + "}"
	case change.PutSegment:
		c.Name, body = g.pick("s", "s", "t"), g.segment()
		if g.chance(25) {
			c.Action, body = change.DeleteSegment, ""
		}
	case change.PatchSegment:
		c.Name, body = g.pick("s", "s", "s", "t"), g.segmentPatch()
	case change.PutPlan:
		c.Name, body = g.pick(plans...), g.plan(keys)
		if g.chance(25) {
			c.Action, body = change.DeletePlan, ""
		}
	}
	c.Body = []byte(body)
	return c
}

func (g *generator) segmentPatch() string {
	users := []string{"u0", "u1", "u2", "u3"}
	g.Shuffle(len(users), func(i, j int) { users[i], users[j] = users[j], users[i] })
	return `{"add":` + g.some(users[:2]...) + `,"remove":` + g.some(users[2:]...) + `}`
}
