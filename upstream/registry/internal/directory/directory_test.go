package directory_test

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/directory"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

var owner = access.Operator()

// open starts no polls, so what a test sees of a write is what the write itself had the replica take up.
func open(t *testing.T) *registry.Registry {
	r, err := registry.Open(t.Context(), registry.Options{DataDir: t.TempDir()})
	rig.Must(t, err)
	t.Cleanup(r.Close)
	return r
}

func TestOnlyTheFirstOwnerIsMadeAndItsRevokedTokenManagesNothing(t *testing.T) {
	t.Parallel()
	r := open(t)
	secret, err := r.Directory.FirstOwner(t.Context(), "")
	rig.Must(t, err)
	actor, err := r.Auth.Authenticate(secret)
	rig.Must(t, err)
	rig.Must(t, r.Directory.RevokeToken(t.Context(), actor, "owner", "its own"))
	_, creating := r.Directory.CreateToken(t.Context(), actor, api.NewToken{Name: "again", Role: access.RoleOwner})
	_, managing := r.Directory.CreateEnvironment(t.Context(), actor, api.EnvironmentEdit{Name: "qa"})
	rig.Equal(t, "the refusals", []error{creating, managing}, []error{access.ErrRevoked, access.ErrRevoked})

	secret, err = r.Directory.FirstOwner(t.Context(), "")
	rig.Must(t, err)
	rig.Equal(t, "a second first owner", secret, "")
}

func TestAColourFollowsProtectionUntilOneIsChosen(t *testing.T) {
	t.Parallel()
	r := open(t)
	_, err := r.Directory.CreateEnvironment(t.Context(), owner, api.EnvironmentEdit{Name: "qa"})
	rig.Must(t, err)
	after := func(edit api.EnvironmentEdit) string {
		edit.Name = "qa"
		e, err := r.Directory.UpdateEnvironment(t.Context(), owner, edit)
		rig.Must(t, err)
		return directory.ColourName(e.Colour)
	}
	rig.Equal(t, "protected", after(api.EnvironmentEdit{Protected: new(true)}), "red")
	rig.Equal(t, "chosen", after(api.EnvironmentEdit{Colour: new("Teal")}), "teal")
	rig.Equal(t, "no longer protected", after(api.EnvironmentEdit{Protected: new(false)}), "teal")
	rig.Equal(t, "no longer chosen", after(api.EnvironmentEdit{Colour: new("")}), "green")
}

func TestWhatKeepsAnEnvironmentFromBeingDeleted(t *testing.T) {
	t.Parallel()
	r := open(t)
	for _, edit := range []api.EnvironmentEdit{{Name: "prod", Protected: new(true)}, {Name: "named"}, {Name: "qa"}} {
		_, err := r.Directory.CreateEnvironment(t.Context(), owner, edit)
		rig.Must(t, err)
	}
	_, err := r.Directory.CreateToken(t.Context(), owner, api.NewToken{Name: "web", Role: access.RoleEdge, Environment: "named"})
	rig.Must(t, err)
	for name, why := range map[string]string{store.Default: "cannot be deleted", "prod": "protected", "named": "web", "qa": "confirm"} {
		rig.Contains(t, fmt.Sprint(r.Directory.DeleteEnvironment(t.Context(), owner, name, "other", "")), why)
	}
	rig.Must(t, r.Directory.DeleteEnvironment(t.Context(), owner, "qa", "", ""))
	_, err = r.Environments.Find("qa")
	rig.Contains(t, fmt.Sprint(err), "has been deleted")
}
