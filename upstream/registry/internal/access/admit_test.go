package access

import (
	"context"
	"errors"
	"fmt"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

// A fakeState is "ready", "loading" or "deleted".
type fakeState string

func (s fakeState) IsLoading() bool { return s == "loading" }

func (s fakeState) Err() error {
	if s == "ready" {
		return nil
	}
	return errors.New(string(s))
}

// A fakeReplica has an environment named after each state, and records what it is made to wait for.
type fakeReplica struct {
	state fakeState
	waits []string
}

func (r *fakeReplica) Refresh()              { r.waits = append(r.waits, "refresh") }
func (r *fakeReplica) Default() *fakeReplica { return r }
func (r *fakeReplica) Known() fakeState      { return r.state }

func (r *fakeReplica) Find(name string) (*fakeReplica, error) {
	if name == "" {
		return nil, refusal.NotFound("environment", name)
	}
	r.state = fakeState(strings.Replace(name, "default", "ready", 1))
	return r, nil
}

func (r *fakeReplica) Await(context.Context) fakeState {
	r.waits = append(r.waits, "await")
	return r.state
}

func (r *fakeReplica) Load(context.Context) error {
	r.waits = append(r.waits, "load")
	r.state = "ready"
	return nil
}

func TestWhatARequestIsRefusedForAndWaitsFor(t *testing.T) {
	owner, ownerOfOne := Operator(), Actor{Name: "ann", Grants: grantsOfToken(RoleOwner, "ready")}
	for _, c := range []struct {
		route                 Route
		actor                 Actor
		query, refusal, waits string
	}{
		{route: Route{Needs: Read}, query: "typo", refusal: "nobody", waits: "refresh"},
		{route: Route{}, waits: "refresh"},
		{route: Route{}, query: "typo", refusal: "query parameter", waits: "refresh"},
		{route: Route{Needs: Read}, actor: owner, query: "environment=", refusal: "no environment", waits: "refresh"},
		{route: Route{Needs: Read, AnyParams: true}, actor: owner, query: "typo", waits: "refresh await"},
		{route: Route{Needs: Write}, actor: ownerOfOne, refusal: "may not change flags", waits: "refresh"},
		{route: Route{Needs: Write}, actor: ownerOfOne, query: "environment=ready", waits: "refresh await"},
		{route: Route{Needs: ManageEnvironments}, actor: ownerOfOne, query: "environment=ready", refusal: "may not", waits: "refresh"},
		{route: Route{Needs: Read}, actor: owner, query: "environment=loading", refusal: "loading", waits: "refresh await"},
		{route: Route{Needs: Write}, actor: owner, query: "environment=loading", waits: "refresh load await"},
		{route: Route{Needs: Write}, actor: owner, query: "environment=deleted", refusal: "deleted", waits: "refresh await"},
		{route: Route{Needs: Read}, actor: owner, query: "environment=loading", refusal: "loading", waits: "refresh await"},
		{route: Route{Needs: Read, Document: IgnoresDocument}, actor: owner, query: "environment=loading", waits: "refresh"},
		{route: Route{Needs: Report}, actor: owner},
		{route: Route{Needs: Report}, refusal: "nobody", waits: "refresh"},
	} {
		replica := &fakeReplica{}
		_, err := Admit(httptest.NewRequest("GET", "/?"+c.query, nil), c.route, replica, func() (Actor, error) {
			if c.actor.Name == "" {
				return Actor{}, errors.New("nobody")
			}
			return c.actor, nil
		})
		rig.Equal(t, fmt.Sprint("the waits of ", c), strings.Join(replica.waits, " "), c.waits)
		rig.Equal(t, fmt.Sprint("the refusal of ", c, ": ", err), err != nil, c.refusal != "")
		rig.Contains(t, fmt.Sprint(err), c.refusal)
	}
}
