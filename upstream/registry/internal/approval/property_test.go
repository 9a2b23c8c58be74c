package approval

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
)

// A grant is an approval, with what its approvers saw that the guarded flag would serve.
type grant struct {
	change   change.Change
	approval *api.Approval
	answers  string
}

// TestOneAdminCannotMakeAGuardedFlagServeWhatWasNotApproved has others approve whatever Ann asks
// for. Between asking and applying, she makes every change that she may make alone.
func TestOneAdminCannotMakeAGuardedFlagServeWhatWasNotApproved(t *testing.T) {
	spent, outdated := 0, 0
	for seed := range 150 {
		random := changetest.NewRandom(seed)
		world := changetest.NewWorld(t, changetest.Seed)
		guarded := random.Key()
		world.Commit(world.MustPropose(t, changetest.Parse("update "+guarded+` {"sensitive":true}`)))
		approved := changetest.Answers(t, world.Document)[guarded]
		var grants []grant
		for step := 0; step < 100 && world.Document.Flags[guarded] != nil && world.Document.Flags[guarded].Sensitive; step++ {
			c := random.Change()
			var using *grant
			if len(grants) > 0 && random.IntN(12) == 0 {
				using = &grants[len(grants)-1-random.IntN(min(len(grants), 2))]
				c = using.change
			}
			p, err := world.Propose(c)
			if err != nil || p.Obstacle != nil || len(p.Deltas) == 0 {
				continue
			}
			checker := judgeOf(world, "")
			answers := changetest.Answers(t, p.After)[guarded]
			switch {
			case p.Emergency:
				approved = answers
			case p.Needs == nil:
			case using == nil:
				a := ask(t, world, c)
				rig.Must(t, checker.Approve(a, bob, ""))
				rig.Must(t, checker.Approve(a, cy, ""))
				if a.Status == api.Pending {
					rig.Must(t, checker.Approve(a, acmeAdmin, ""))
				}
				grants = append(grants, grant{change: c, approval: a, answers: answers})
				continue
			default:
				using.approval = reread(t, checker, using.approval)
				if checker.Spend(using.approval, using.approval.Ref, ann, p) != nil {
					outdated += min(len(using.approval.OutdatedBy), 1)
					continue
				}
				spent++
				approved = using.answers
			}
			world.Commit(p)
			rig.Equal(t, fmt.Sprintf("seed %d: %s after %s %s %s", seed, guarded, c.Action, c.Name, c.Body), answers, approved)
		}
	}
	if spent < 100 || outdated < 100 {
		t.Errorf("only %d approvals were used and %d outdated, which shows little", spent, outdated)
	}
}
