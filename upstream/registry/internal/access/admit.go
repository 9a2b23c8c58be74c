package access

import (
	"context"
	"net/http"

	"github.com/flagedge/flagedge/upstream/registry/internal/params"
)

// Route is what a route of the admin API or the console asks of a request.
type Route struct {
	// Needs is empty for a route that anyone may use.
	Needs Permission
	// Params are the query parameters that it takes, besides the environment.
	Params []params.Param
	// AnyParams lets others through too. It is only for a route that writes nothing, and whose address is added
	// to by other software: a page that a browser opens, or a probe.
	AnyParams bool
	Document  DocumentUse
}

// DocumentUse is what a route does with its environment's flags.
type DocumentUse int

const (
	// ServesDocument is refused while the flags are being loaded.
	ServesDocument DocumentUse = iota
	// IgnoresDocument does not wait for them at all.
	IgnoresDocument
)

// State, Environment and Environments are the types of packages environment and replica, which import this one.
type (
	// State is an environment at one moment.
	State interface {
		Err() error
		IsLoading() bool
	}
	// Environment follows one environment's flags.
	Environment[S State] interface {
		Known() S
		Await(context.Context) S
		Load(context.Context) error
	}
	// Environments lists them.
	Environments[E any] interface {
		Refresh()
		Default() E
		Find(name string) (E, error)
	}
)

// Admission is what has been found out about a request.
type Admission[E Environment[S], S State] struct {
	// Actor has its role in the environment. It has no name if the request names nobody.
	Actor Actor
	Query params.Values
	// Environment is the default one unless Entered is set.
	Environment E
	State       S
	Entered     bool
}

// Admit finds who is asking, checks the query, finds the environment, checks the permission and waits for the
// document, in that order. With a refusal it gives all that it had found by then.
func Admit[E Environment[S], S State](
	r *http.Request, route Route, environments Environments[E], identify func() (Actor, error),
) (Admission[E, S], error) {
	var a Admission[E, S]
	// A fleet's batches must not each cost a query. A token revoked on another replica may post for a second more.
	if route.Needs == Report && a.enter(r, route, environments, identify) == nil && a.State.Err() == nil {
		return a, a.Actor.Check(route.Needs)
	}
	environments.Refresh()
	if err := a.enter(r, route, environments, identify); err != nil || route.Needs == "" {
		return a, err
	}
	actor := a.Actor
	if route.Needs == ManageEnvironments {
		actor = actor.In(Everywhere)
	}
	if err := actor.Check(route.Needs); err != nil || route.Document == IgnoresDocument {
		return a, err
	}
	err := a.awaitDocument(r.Context(), route)
	return a, err
}

// enter turns to the environment that the request names, or else to its actor's own.
func (a *Admission[E, S]) enter(
	r *http.Request, route Route, environments Environments[E], identify func() (Actor, error),
) error {
	*a = Admission[E, S]{Environment: environments.Default()}
	a.State = a.Environment.Known()
	actor, unknown := identify()
	if unknown == nil {
		a.Actor = actor
	} else if route.Needs != "" {
		return unknown
	}
	var err error
	a.Query, err = params.Parse(r.URL.RawQuery, route.Params, route.AnyParams)
	if err != nil || unknown != nil {
		return err
	}
	// An empty name, which is what an unset variable gives, does not pass for none.
	name := params.Get(a.Query, params.Environment, actor.Home())
	found, err := environments.Find(name)
	if err != nil {
		return err
	}
	a.Actor = actor.In(name)
	a.Environment = found
	a.State = found.Known()
	a.Entered = true
	return nil
}

func (a *Admission[E, S]) awaitDocument(ctx context.Context, route Route) error {
	// A kill must not wait for its environment's turn to be loaded.
	if route.Needs == Write && a.State.IsLoading() {
		if err := a.Environment.Load(ctx); err != nil {
			return err
		}
	}
	a.State = a.Environment.Await(ctx)
	return a.State.Err()
}
