package environment

import (
	"cmp"
	"context"
	"fmt"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// breakBy says why a change parts a flag's later outcomes from its earlier ones, if it does.
func breakBy(p *change.Proposal, was *Flag, now wire.Time) string {
	if p.RestartsTest {
		return "it was restarted"
	}
	// A test that has ended by itself is stored by the next write.
	lapse := experiment.Lapse(was.Flag, was.row.TestSince().Time(), now.Time())
	return cmp.Or(lapse, experiment.Break(was.Flag, p.After.Flags[was.Key], now.Time()))
}

// endPeriod keeps how a flag was set up until this write, if its test needs that. endedBy is from breakBy.
func (t *txn) endPeriod(was *Flag, after *flagset.Flag, endedBy string, revision int64) {
	if !experiment.IsRunning(was.Flag, was.row.TestSince().Time()) {
		return
	}
	setup := string(wire.Encode(experiment.SetupOf(was.Flag)))
	if endedBy == "" && setup == string(wire.Encode(experiment.SetupOf(after))) {
		return
	}
	t.Tests().AddPeriod(store.Period{
		Flag:     was.Key,
		Test:     was.row.SplitRevision,
		Since:    was.row.TestSince(),
		At:       t.now,
		Revision: revision,
		Setup:    setup,
		EndedBy:  endedBy,
	})
}

// warnOfTests says what a change does to the tests that have outcomes.
func (e *Environment) warnOfTests(ctx context.Context, p *change.Proposal, before *State) {
	now := e.options.Now()
	var running []*Flag
	for _, d := range p.Deltas {
		if f := before.flags[d.Name]; d.Kind == api.KindFlag && f != nil && experiment.IsRunning(f.Flag, now) {
			running = append(running, f)
		}
	}
	if len(running) == 0 {
		return
	}
	err := e.store.Read(ctx, func(tx *store.Tx) {
		for _, f := range running {
			p.Warnings = append(p.Warnings, warningOfTest(tx, p, f, wire.At(now))...)
		}
	})
	if err != nil {
		e.options.Logger.Warn("what a change does to a test could not be worked out", "error", err)
	}
}

func warningOfTest(tx *store.Tx, p *change.Proposal, f *Flag, now wire.Time) []string {
	ends := breakBy(p, f, now) != ""
	if !ends && experiment.SetupOf(f.Flag).HasChancesOf(experiment.SetupOf(p.After.Flags[f.Key])) {
		return nil
	}
	switch test := usage.RunningExperiment(tx, f.Flag, f.row, now); {
	case test.Basis == "":
		return nil
	case ends:
		return []string{fmt.Sprintf("this ends the test of %s, which has %d %s; its result is kept",
			f.Key, test.Users(), test.Units())}
	case test.Basis == api.ByTotals:
		return []string{fmt.Sprintf("the test of %s rests on totals, so it can name no winner from reports on both "+
			"sides of this change; restart it afterwards", f.Key)}
	}
	return nil
}
