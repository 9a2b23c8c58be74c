package simulation

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/failure"

	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

var (
	ctx       = context.Background()
	author    = access.Actor{Name: "author", Role: access.RoleOwner}
	approvers = []access.Actor{{Name: "first", Role: access.RoleAdmin}, {Name: "second", Role: access.RoleAdmin}}
)

// A violation is a broken rule. It travels as a panic, up to play.
type violation struct {
	// kind is the same for each history that fails in the same way.
	kind, detail string
}

func require(holds bool, kind, format string, args ...any) {
	if !holds {
		panic(violation{kind: kind, detail: fmt.Sprintf(format, args...)})
	}
}

// catchViolation is deferred.
func catchViolation(found **violation) {
	switch failure := recover().(type) {
	case nil:
	case violation:
		*found = &failure
	default:
		*found = &violation{kind: "a panic", detail: fmt.Sprintf("%v\n%s", failure, debug.Stack())}
	}
}

func must(err error) { require(err == nil, "the registry failed", "%v", err) }

// A world is the real system: two replicas on one database, and edges for every environment.
type world struct {
	options  registry.Options
	now      time.Time
	replicas [2]*replica
	fleets   map[string]*fleet
	batches  int
}

type replica struct {
	*registry.Registry
	world *world
}

func newWorld(options registry.Options) *world {
	w := &world{options: options, now: start, fleets: map[string]*fleet{}}
	w.options.Now = func() time.Time { return w.now }
	return w
}

// replica starts the replica if it is not running. Nothing runs in its background, so a history has one outcome.
func (w *world) replica(number int) *replica {
	if w.replicas[number] == nil {
		opened, err := registry.Open(ctx, w.options)
		must(err)
		w.replicas[number] = &replica{Registry: opened, world: w}
	}
	return w.replicas[number]
}

func (w *world) stop(number int) {
	if r := w.replicas[number]; r != nil {
		r.Close()
		w.replicas[number] = nil
	}
}

func (w *world) close() {
	for number := range w.replicas {
		w.stop(number)
	}
	for _, f := range w.fleets {
		for _, e := range f.edges {
			e.Close()
		}
	}
}

// in is an environment as the replica last heard of it.
func (r *replica) in(name string) *environment.Environment {
	e, err := r.Environments.Find(name)
	must(err)
	return e
}

// poll brings the replica up with the database.
func (r *replica) poll() {
	must(r.Environments.CatchUp(ctx, environments[0]))
	for _, name := range environments[1:] {
		must(r.in(name).Load(ctx))
	}
}

// isRefused is true for a clear refusal. Any other error is a violation.
func (r *replica) isRefused(err error) bool {
	if err == nil {
		return false
	}
	require(failure.NewReporter(slog.New(slog.DiscardHandler)).AsRefusal(err).Status < http.StatusInternalServerError, "the registry failed", "%v", err)
	return true
}

func lacksApproval(err error) bool {
	refused, ok := errors.AsType[*api.Error](err)
	return ok && refused.Needs != nil
}

func (w *world) report(r *replica, name string, lines ...string) error {
	w.batches++
	id := fmt.Sprint("at", w.now.Unix(), "number", w.batches, "x")
	batch := fmt.Sprintf(`{"type":"batch","format":1,"id":%q,"time":"NOW"}`+"\n%s\n", id, strings.Join(lines, "\n"))
	return r.in(name).Analytics.Ingest(ctx, []byte(strings.ReplaceAll(batch, "NOW", w.now.Format(time.RFC3339))))
}

// create makes an environment, unless it is the default one, and gives it the people as its recent traffic.
func (w *world) create(r *replica, name string) {
	if name != environments[0] {
		_, err := r.Directory.CreateEnvironment(ctx, author, api.EnvironmentEdit{Name: name})
		must(err)
	}
	var events []string
	for _, person := range people {
		events = append(events, `{"time":"NOW","revision":1,"sampleRate":1,"context":`+person+`,"results":{}}`)
	}
	must(w.report(r, name, events...))
}
