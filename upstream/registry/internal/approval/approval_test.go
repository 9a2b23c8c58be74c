package approval

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func person(name string) access.Actor {
	return access.Actor{Name: name, Role: access.RoleAdmin, TokenID: name}
}

var (
	ann, bob, cy = person("ann"), person("bob"), person("cy")
	acmeAdmin    = access.Actor{Name: "ada", Role: access.RoleTenantAdmin, Tenant: "acme", TokenID: "ada"}
)

func judgeOf(world *changetest.World, revoked string) Checker {
	var tokens []api.Token
	for _, actor := range []access.Actor{ann, bob, cy, acmeAdmin} {
		if actor.Name != revoked {
			tokens = append(tokens, api.Token{ID: actor.TokenID, Hash: actor.Name, Tenant: actor.Tenant})
		}
	}
	return Checker{Setting: world.Setting(), Tokens: access.IndexTokens(tokens)}
}

func ask(t *testing.T, world *changetest.World, c change.Change) *api.Approval {
	t.Helper()
	a, err := judgeOf(world, "").Ask(Request{By: ann, Change: c, Evidence: "tested"}, world.MustPropose(t, c))
	rig.Must(t, err)
	return a
}

func reread(t *testing.T, checker Checker, a *api.Approval) *api.Approval {
	t.Helper()
	again, err := checker.Read(Row(a))
	rig.Must(t, err)
	return again
}

func TestTheLifeOfARequest(t *testing.T) {
	world := changetest.NewWorld(t, "flags: {f: {sensitive: true}}")
	c := changetest.Parse(`set-override f {"level":"tenant","id":"acme","value":true}`)
	checker, a, p := judgeOf(world, ""), ask(t, world, c), world.MustPropose(t, c)
	rig.Equal(t, "lacks", a.Lacks, "2 approvals and a sign-off from acme")
	rig.Contains(t, fmt.Sprint(checker.Approve(a, ann, "")), "cannot approve")
	rig.Must(t, checker.Approve(a, bob, ""))
	rig.Contains(t, fmt.Sprint(checker.Approve(a, bob, "")), "already approved")
	rig.Must(t, checker.Approve(a, acmeAdmin, ""))
	rig.Contains(t, fmt.Sprint(checker.Spend(a, a.Ref, ann, p)), "still needs 1 approval")
	rig.Must(t, checker.Approve(a, cy, ""))
	rig.Equal(t, "status", reread(t, checker, a).Status, api.Approved)

	rig.Equal(t, "with an approver revoked", reread(t, judgeOf(world, "bob"), a).Status, api.Pending)
	later := checker
	later.Now = later.Now.Add(Lasts)
	rig.Equal(t, "a week on", reread(t, later, a).Status, api.Lapsed)
	other := world.MustPropose(t, changetest.Parse(`update f {"owner":"web"}`))
	rig.Contains(t, fmt.Sprint(checker.Spend(a, a.Ref, ann, other)), "for another change")

	used := reread(t, checker, a)
	rig.Must(t, checker.Spend(used, a.Ref, ann, p))
	rig.Contains(t, fmt.Sprint(checker.Spend(reread(t, checker, used), a.Ref, ann, p)), "is used")
	world.Commit(other)
	rig.Equal(t, "after another change", reread(t, judgeOf(world, ""), a).Status, api.Outdated)
}

func TestATenantAdminSeesOnlyItsOwnTenant(t *testing.T) {
	world := changetest.NewWorld(t, "flags: {f: {requiresApproval: true}}")
	both := ask(t, world, changetest.Parse(`update f {"description":"globex deal","rollout":{"percentage":0,"includeTenants":["acme","globex"]}}`))
	seen := string(wire.Encode(SeenBy(both, acmeAdmin)))
	rig.Contains(t, seen, `"includeTenants":["acme"]`)
	rig.Equal(t, "globex in "+seen, strings.Contains(seen, "globex"), false)
	rig.Equal(t, "a request that does not name it", SeenBy(ask(t, world, changetest.Parse(`update f {"default":true}`)), acmeAdmin), nil)
}
