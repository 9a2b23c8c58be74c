package usage

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A test is a stretch of a flag's life in which its outcomes can be compared.
type test struct {
	// id is the revision at which it began, and since the time.
	id    int64
	since wire.Time
	// periods are in order. The last one of a test that is running has no end.
	periods []period
	endedBy string
}

type period struct {
	setup experiment.Setup
	// until and untilRevision are of the write or the step that ended it, or 0.
	until         wire.Time
	untilRevision int64
}

func (t *test) last() period            { return t.periods[len(t.periods)-1] }
func (t *test) setup() experiment.Setup { return t.last().setup }

// isAfter reports whether an edge had seen a write. Its revision says so without trusting its clock, unless its
// document has none.
func isAfter(revision int64, at wire.Time, writeRevision int64, writtenAt wire.Time) bool {
	return revision >= writeRevision || revision == 0 && at > writtenAt
}

// periodAt is nil if a report was made before the test or after it.
func (t *test) periodAt(revision int64, at wire.Time) *period {
	if !isAfter(revision, at, t.id, t.since) {
		return nil
	}
	for i, p := range t.periods {
		if p.until == 0 || !isAfter(revision, at, p.untilRevision, p.until) {
			return &t.periods[i]
		}
	}
	return nil
}

// tests are a flag's, the oldest first.
type tests []*test

func (all tests) at(revision int64, at wire.Time) *test {
	for _, t := range slices.Backward(all) {
		if t.periodAt(revision, at) != nil {
			return t
		}
	}
	return nil
}

// revisionAt is a report's revision, unless the report was made after its test had ended by itself. No write marks
// that moment, so its time stands in for a revision. Revisions are times too, so the two keep their order.
func (all tests) revisionAt(revision int64, at wire.Time) int64 {
	if t := all.at(revision, at); t != nil && t.setup().End != 0 && at >= wire.Time(t.setup().End) {
		return t.setup().End
	}
	return revision
}

// testsOf gives the finished tests, and with current the one that the flag is in now.
func testsOf(tx store.TestsTx, row store.Flag, current *flagset.Flag, now wire.Time) (all tests) {
	add := func(id int64, since wire.Time, p period) *test {
		if len(all) == 0 || all[len(all)-1].id != id {
			all = append(all, &test{id: id, since: since})
		}
		if end := wire.Time(p.setup.End); end > since && end <= cmp.Or(p.until, now) {
			p.until, p.untilRevision = end, p.setup.End
		}
		t := all[len(all)-1]
		t.periods = append(t.periods, p)
		return t
	}
	for _, stored := range tx.Periods(row.Key) {
		p := period{until: stored.At, untilRevision: stored.Revision}
		if json.Unmarshal([]byte(stored.Setup), &p.setup) == nil {
			add(stored.Test, stored.Since, p).endedBy = stored.EndedBy
		}
	}
	// A write may have ended the test since the flag was read.
	hasEnded := len(all) > 0 && all[len(all)-1].endedBy != "" && all[len(all)-1].id >= row.SplitRevision
	if current != nil && !hasEnded {
		t := add(row.SplitRevision, row.TestSince(), period{setup: experiment.SetupOf(current)})
		t.endedBy = experiment.Lapse(current, row.TestSince().Time(), now.Time())
	}
	return all
}

// storedTests reads the flag too, since an edge may have a later one than this replica.
func storedTests(tx *store.Tx, key string, now wire.Time) tests {
	row := tx.Document().Flag(key)
	row.Key = key
	f, err := flagset.ParseFlag([]byte(row.Spec), nil)
	if err != nil || !experiment.IsRunning(f, row.TestSince().Time()) {
		f = nil
	}
	return testsOf(tx.Tests(), row, f, now)
}

// keepLateTotalsApart keeps totals that came after a test's end from being summed with that test's.
func keepLateTotalsApart(tx *store.Tx, outcomes []store.Outcome, now wire.Time) {
	byFlag := map[string]tests{}
	for i, o := range outcomes {
		if o.Total == 0 {
			continue
		}
		if _, isRead := byFlag[o.Flag]; !isRead {
			byFlag[o.Flag] = storedTests(tx, o.Flag, now)
		}
		outcomes[i].Revision = byFlag[o.Flag].revisionAt(o.Revision, o.At)
	}
}

// mostPastTests bounds an answer.
const mostPastTests = 50

// Experiments gives a flag's finished tests that had outcomes, the latest first, and the test to show first: the one
// that is running, or else the last. That is nil for an on/off flag that has had none.
func Experiments(
	tx *store.Tx, f *flagset.Flag, row store.Flag, now wire.Time,
) (shown *api.Comparison, past []*api.Comparison) {
	current := f
	if !experiment.IsRunning(f, row.TestSince().Time()) && len(f.Variants) < 2 {
		current = nil
	}
	all := testsOf(tx.Tests(), row, current, now)
	if len(all) == 0 {
		return nil, nil
	}
	reports := reportsSince(tx, row.Key, all[0])
	for _, t := range slices.Backward(all) {
		c := reports.compare(t, now)
		if t.endedBy == "" {
			shown = c
		} else if c.Basis != "" && len(past) < mostPastTests {
			past = append(past, c)
		}
	}
	if !experiment.IsRunning(f, now.Time()) && len(past) > 0 {
		shown = past[0]
	}
	return shown, past
}

// RunningExperiment is the test that a flag is in, or nil.
func RunningExperiment(tx *store.Tx, f *flagset.Flag, row store.Flag, now wire.Time) *api.Comparison {
	if !experiment.IsRunning(f, now.Time()) {
		return nil
	}
	all := testsOf(tx.Tests(), row, f, now)
	t := all[len(all)-1]
	return reportsSince(tx, row.Key, t).compare(t, now)
}

// reports are what is stored of some of a flag's tests.
type reports struct {
	cells  []store.Cell
	totals []store.Totals
}

func reportsSince(tx *store.Tx, key string, first *test) reports {
	// Old outcomes are kept by the day.
	return reports{cells: tx.Tests().Cells(key, first.id), totals: tx.Usage().Totals(key, first.since.Floor(wire.Day))}
}

func (r reports) compare(t *test, now wire.Time) *api.Comparison {
	c := experiment.OfTotals(t.setup(), r.totalsOf(t))
	own := slices.DeleteFunc(slices.Clone(r.cells), func(c store.Cell) bool { return c.Test != t.id })
	var cells []experiment.Cell
	for _, cell := range own {
		cells = append(cells, cell.Cell)
	}
	if len(cells) > 0 {
		unused := c.Users()
		c = experiment.OfUnits(t.setup(), cells)
		if unused > 0 {
			c.Warnings = append(c.Warnings, fmt.Sprintf("totals of %d came with no context, and are not used", unused))
		}
	}
	c.Since, c.Until, c.EndedBy = t.since, t.last().until, t.endedBy
	if hasStoppedCounting(own, cmp.Or(c.Until, now)) {
		c.Warnings = append(c.Warnings, "the test stopped counting 90 days after its first outcome")
	}
	return c
}

func (r reports) totalsOf(t *test) (totals []experiment.Totals) {
	for _, sum := range r.totals {
		if p := t.periodAt(sum.Revision, sum.First); p != nil {
			sum.Setup = p.setup
			sum.First = max(sum.First, t.since)
			totals = append(totals, sum.Totals)
		}
	}
	return totals
}
