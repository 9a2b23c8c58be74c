package usage

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"strings"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A unitLine is the units that an edge placed alike within one second.
type unitLine struct {
	analytics.Units
	at wire.Time
}

func (raw rawBatch) units() (lines []unitLine) {
	for _, units := range raw.Units {
		if raw.flags[units.Flag] != nil {
			lines = append(lines, unitLine{Units: units, at: raw.at(cmp.Or(units.Time, raw.Time))})
		}
	}
	return lines
}

func (l unitLine) placement() experiment.Placement {
	return experiment.Placement{
		Percentage: int64(math.Round(1000 * max(min(l.Percentage, 100), 0))),
		Weights:    strings.ToValidUTF8(strings.ReplaceAll(l.Weights, "\x00", ""), ""),
		Variant:    storable(l.Variant),
		Enabled:    l.Enabled,
		Source:     storable(l.Source),
	}
}

// storeUnits counts each unit once in its test. It needs the Analytics lock.
func storeUnits(tx *store.Tx, lines []unitLine, now wire.Time) {
	slices.SortStableFunc(lines, func(a, b unitLine) int {
		return cmp.Or(cmp.Compare(a.at, b.at), cmp.Compare(a.Revision, b.Revision))
	})
	byFlag := map[string][]unitLine{}
	for _, line := range lines {
		byFlag[line.Flag] = append(byFlag[line.Flag], line)
	}
	for key, lines := range byFlag {
		tests := storedTests(tx, key, now)
		testOf := func(line unitLine) *test { return tests.at(tests.revisionAt(line.Revision, line.at), line.at) }
		for len(lines) > 0 {
			// The lines of one test follow each other, but for the moment in which the edges change over.
			own := testOf(lines[0])
			end := 1
			for end < len(lines) && testOf(lines[end]) == own {
				end++
			}
			if own != nil {
				countUnits(tx.Tests(), key, own, lines[:end], now)
			}
			lines = lines[end:]
		}
	}
}

func countUnits(tx store.TestsTx, key string, t *test, lines []unitLine, now wire.Time) {
	cells := slices.DeleteFunc(tx.Cells(key, t.id), func(c store.Cell) bool { return c.Test != t.id })
	if hasStoppedCounting(cells, now) {
		return
	}
	var hashes []int64
	for _, line := range lines {
		for _, hash := range slices.Concat(line.Met, line.Converted, line.Failed) {
			hashes = append(hashes, int64(hash))
		}
	}
	slices.Sort(hashes)
	hashes = slices.Compact(hashes)
	stored := tx.Units(key, hashes)
	counter := newUnitCounter(key, t, cells, maps.Clone(stored))
	for _, line := range lines {
		counter.count(line)
	}
	var changed []store.Unit
	for _, hash := range hashes {
		if counter.units[hash] != stored[hash] {
			changed = append(changed, counter.units[hash])
		}
	}
	tx.PutUnits(changed)
	tx.PutCells(counter.changedCells(cells))
}

// hasStoppedCounting is true once a test's first units may have been deleted, since they would then count again.
func hasStoppedCounting(cells []store.Cell, now wire.Time) bool {
	return len(cells) > 0 && now.Time().Sub(cells[0].At.Time()) > store.UnitsFor
}

// A unitCounter brings some of a test's units, and the cells that sum them, up to date.
type unitCounter struct {
	flag  string
	test  *test
	units map[int64]store.Unit
	cells map[int64]*store.Cell
	// kept counts the units that are compared, and those that are not. Each kind is sampled by itself, so that those
	// outside a small rollout do not crowd out those inside.
	kept map[bool]int64
}

func newUnitCounter(key string, t *test, cells []store.Cell, units map[int64]store.Unit) *unitCounter {
	c := &unitCounter{flag: key, test: t, units: units, cells: map[int64]*store.Cell{}, kept: map[bool]int64{}}
	for _, cell := range cells {
		c.cells[cell.ID] = &cell
		c.kept[t.setup().Compares(cell.Placement)] += cell.Total
	}
	return c
}

func (c *unitCounter) cell(p experiment.Placement, at wire.Time) *store.Cell {
	id := int64(xxhash.Sum64(wire.Encode(p)) >> 1)
	if c.cells[id] == nil {
		c.cells[id] = &store.Cell{Cell: experiment.Cell{Placement: p}, Flag: c.flag, Test: c.test.id, ID: id, At: at}
	}
	return c.cells[id]
}

func (c *unitCounter) count(line unitLine) {
	if line.WithoutID > 0 {
		c.cell(experiment.Placement{Source: string(table.MissingIdentity)}, line.at).Total += int64(line.WithoutID)
	}
	placement := line.placement()
	isCompared := c.test.setup().Compares(placement)
	seen := store.Unit{Flag: c.flag, Test: c.test.id, Cell: c.cell(placement, line.at).ID, At: line.at}
	countAll := func(hashes []uint64, converted, failed bool) {
		for _, hash := range hashes {
			seen.Hash, seen.Converted, seen.Failed = int64(hash), converted, failed
			c.countUnit(seen, isCompared)
		}
	}
	countAll(line.Met, false, false)
	countAll(line.Converted, true, false)
	countAll(line.Failed, false, true)
}

func (c *unitCounter) countUnit(seen store.Unit, isCompared bool) {
	u, isKnown := c.units[seen.Hash]
	switch {
	case u.Test > seen.Test:
		return
	case isKnown && u.Test == seen.Test:
		c.cells[u.Cell].Count(u, -1)
		if seen.At < u.At {
			u.At, u.Cell = seen.At, seen.Cell
		}
		u.Converted = u.Converted || seen.Converted
		u.Failed = u.Failed || seen.Failed
	case isKnown && (seen.Converted || seen.Failed):
		// It met the feature in an earlier test, and has not been seen to meet it in this one.
		return
	case !experiment.Keeps(seen.Hash, c.kept[isCompared]):
		return
	default:
		u = seen
		c.kept[isCompared]++
	}
	c.cells[u.Cell].Count(u, 1)
	c.units[u.Hash] = u
}

func (c *unitCounter) changedCells(stored []store.Cell) (changed []store.Cell) {
	before := map[int64]store.Cell{}
	for _, cell := range stored {
		before[cell.ID] = cell
	}
	for id, cell := range c.cells {
		if was, isStored := before[id]; *cell != was && (isStored || cell.Total > 0) {
			changed = append(changed, *cell)
		}
	}
	return changed
}
