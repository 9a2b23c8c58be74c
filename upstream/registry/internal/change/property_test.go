package change_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// everyChange checks each valid one of many random changes, before it is made.
func everyChange(t *testing.T, check func(*changetest.World, change.Change, *change.Proposal) error) {
	valid := 0
	for seed := range 60 {
		world, random := changetest.NewWorld(t, changetest.Seed), changetest.NewRandom(seed)
		for range 50 {
			c := random.Change()
			before := wire.JSONOf(world.Document)
			p, err := world.Propose(c)
			rig.Equal(t, "the document that a change started from", wire.JSONOf(world.Document), before)
			if err != nil {
				continue
			}
			if err := check(world, c, p); err != nil {
				t.Fatalf("seed %d: %s %s %s: %v\nin %s", seed, c.Action, c.Name, c.Body, err, before)
			}
			world.Commit(p)
			valid++
		}
	}
	if valid < 1500 {
		t.Errorf("only %d changes were valid", valid)
	}
}

func TestNoAnswerMovesOutsideTheReach(t *testing.T) {
	everyChange(t, func(_ *changetest.World, _ change.Change, p *change.Proposal) error {
		before, after := changetest.Answers(t, p.Before), changetest.Answers(t, p.After)
		for key := range before {
			if before[key] != after[key] && !slices.Contains(p.Reached, key) {
				return fmt.Errorf("%s moved, and only %s were reached", key, p.Reached)
			}
		}
		return nil
	})
}

func TestUsesThatArePassedOnGiveTheSameReachAsFreshOnes(t *testing.T) {
	everyChange(t, func(world *changetest.World, c change.Change, p *change.Proposal) error {
		setting := world.Setting()
		setting.Uses = nil
		fresh, err := change.Propose(c, setting)
		if err == nil && !slices.Equal(p.Reached, fresh.Reached) {
			return fmt.Errorf("it reaches %s, and should reach %s", p.Reached, fresh.Reached)
		}
		return err
	})
}

func TestTheSameChangeByAnImportHasTheSameFingerprint(t *testing.T) {
	everyChange(t, func(world *changetest.World, c change.Change, p *change.Proposal) error {
		unchanged := wire.JSONOf(p.Before) == wire.JSONOf(p.After)
		if unchanged && c.Action == change.Rollback {
			// A first rollback is logged even where it changes nothing, and no import can stand for that.
			return nil
		}
		if unchanged != (len(p.Deltas) == 0) {
			return fmt.Errorf("there are %d deltas", len(p.Deltas))
		}
		if c.Action == change.PatchSegment {
			// Its delta has only the values that it names, and an import's has the whole segment.
			return nil
		}
		imported := world.MustPropose(t, change.Change{Action: change.Import, Body: wire.Encode(p.After), LiftKills: true})
		if imported.Fingerprint() != p.Fingerprint() {
			return fmt.Errorf("an import has the deltas %v", imported.Deltas)
		}
		return nil
	})
}

func TestARevertBringsAVersionBackWhole(t *testing.T) {
	type version struct {
		world  *changetest.World
		key    string
		number int64
	}
	known := map[version]wire.JSON{}
	reverts := 0
	everyChange(t, func(world *changetest.World, c change.Change, p *change.Proposal) error {
		for key, f := range world.Document.Flags {
			known[version{world, key, world.VersionOf(key)}] = wire.JSONOf(f)
		}
		if c.Action != change.Revert {
			return nil
		}
		reverts++
		number := rig.Decode[struct{ Version int64 }](t, string(c.Body)).Version
		if got, want := wire.JSONOf(p.After.Flags[c.Name]), known[version{world, c.Name, number}]; got != want {
			return fmt.Errorf("got %s, want %s", got, want)
		}
		return nil
	})
	if reverts < 50 {
		t.Errorf("only %d reverts were tried", reverts)
	}
}
