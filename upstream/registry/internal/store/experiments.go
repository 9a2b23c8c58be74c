package store

import (
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Period is a stretch of a test that a write has ended.
type Period struct {
	Flag string
	// Test is the revision at which the test began, and Since the time.
	Test  int64
	Since wire.Time
	// At and Revision are of the write.
	At       wire.Time
	Revision int64
	Setup    string
	// EndedBy is empty if the test went on.
	EndedBy string
}

func (p *Period) fields() []any {
	return []any{&p.Flag, &p.Test, &p.Since, &p.At, &p.Revision, &p.Setup, &p.EndedBy}
}

const periodColumns = "flag, test, since, at, revision, setup, ended_by"

// AddPeriod adds one.
func (q TestsTx) AddPeriod(p Period) {
	const query = "INSERT INTO periods (environment, " + periodColumns + ") VALUES (@env, ?)"
	execEach(q.tx, query, []Period{p}, (*Period).fields)
}

// Periods reads a flag's, the oldest first.
func (q TestsTx) Periods(key string) []Period {
	const query = "SELECT " + periodColumns + " FROM periods WHERE environment = @env AND flag = ? ORDER BY revision"
	return rows(q.tx, (*Period).fields, query, key)
}

// Unit is a user, or whatever else a flag buckets by, in the latest test that it was seen in.
type Unit struct {
	Flag             string
	Hash, Test, Cell int64
	// At is when it was first seen in that test.
	At                wire.Time
	Converted, Failed bool
}

func (u *Unit) fields() []any {
	return []any{&u.Flag, &u.Hash, &u.Test, &u.Cell, &u.At, &u.Converted, &u.Failed}
}

const unitColumns = "flag, unit, test, cell, at, converted, failed"

// Units reads those of a flag's units that are stored.
func (q TestsTx) Units(key string, hashes []int64) map[int64]Unit {
	found := map[int64]Unit{}
	for part := range slices.Chunk(hashes, rowsAtOnce) {
		args := append([]any{key}, anys(part)...)
		query := "SELECT " + unitColumns + " FROM units WHERE environment = @env AND flag = ? " +
			"AND unit IN (" + placeholders(len(part)) + ")"
		eachRow(q.tx, (*Unit).fields, func(u Unit) { found[u.Hash] = u }, query, args...)
	}
	return found
}

// PutUnits adds or replaces units.
func (q TestsTx) PutUnits(units []Unit) {
	const query = "INSERT INTO units (environment, " + unitColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag, unit) DO UPDATE SET
			test = excluded.test, cell = excluded.cell, at = excluded.at,
			converted = excluded.converted, failed = excluded.failed`
	execEach(q.tx, query, units, (*Unit).fields)
}

// DeleteUnit deletes a unit, and takes it out of its cell.
func (q TestsTx) DeleteUnit(key string, hash int64) {
	const query = "DELETE FROM units WHERE environment = @env AND flag = ? AND unit = ? RETURNING " + unitColumns
	for _, u := range rows(q.tx, (*Unit).fields, query, key, hash) {
		var less Cell
		less.Count(u, 1)
		q.tx.exec(`UPDATE cells SET units = units - 1, conversions = conversions - ?, errors = errors - ?
			WHERE environment = @env AND flag = ? AND test = ? AND cell = ?`,
			less.Conversions, less.Errors, key, u.Test, u.Cell)
	}
}

// Cell sums the units of a test that were placed alike.
type Cell struct {
	experiment.Cell
	Flag     string
	Test, ID int64
	// At is when the first of them was seen.
	At wire.Time
}

// Count adds a unit so many times, which may be -1.
func (c *Cell) Count(u Unit, times int64) {
	c.Total += times
	if u.Converted {
		c.Conversions += times
	}
	if u.Failed {
		c.Errors += times
	}
}

func (c *Cell) fields() []any {
	return []any{
		&c.Flag, &c.Test, &c.ID, &c.At, &c.Percentage, &c.Weights, &c.Variant, &c.Enabled, &c.Source,
		&c.Total, &c.Conversions, &c.Errors,
	}
}

const cellColumns = "flag, test, cell, at, percentage, weights, variant, enabled, source, units, conversions, errors"

// Cells reads those of a flag's tests from one on.
func (q TestsTx) Cells(key string, firstTest int64) []Cell {
	const query = "SELECT " + cellColumns + " FROM cells WHERE environment = @env AND flag = ? AND test >= ? " +
		"ORDER BY at, cell"
	return rows(q.tx, (*Cell).fields, query, key, firstTest)
}

// PutCells adds or replaces cells.
func (q TestsTx) PutCells(cells []Cell) {
	const query = "INSERT INTO cells (environment, " + cellColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag, test, cell) DO UPDATE SET
			units = excluded.units, conversions = excluded.conversions, errors = excluded.errors`
	execEach(q.tx, query, cells, (*Cell).fields)
}

// FlagsWithUnits lists the flags, deleted ones too, that may have units.
func (q TestsTx) FlagsWithUnits() []string {
	return column[string](q.tx, "SELECT DISTINCT flag FROM cells WHERE environment = @env")
}

// UnitsFor is how long a unit is kept from when it was first seen, and so how long a test can count.
const UnitsFor = 90 * wire.Day

// tidyTests keeps the units of a flag's last two tests. Those of the earlier one tell whose outcomes are of that one.
func (q TestsTx) tidyTests(unitsSince, testsSince wire.Time) {
	for _, key := range q.FlagsWithUnits() {
		const lastTwo = "SELECT DISTINCT test FROM cells WHERE environment = @env AND flag = ? " +
			"ORDER BY test DESC LIMIT 2"
		tests := append([]int64{0}, column[int64](q.tx, lastTwo, key)...)
		const query = "DELETE FROM units WHERE environment = @env AND flag = ? AND (test < ? OR at < ?)"
		q.tx.exec(query, key, tests[len(tests)-1], unitsSince)
	}
	const oldTests = "SELECT flag, test FROM periods WHERE environment = @env AND ended_by <> '' AND at < ?"
	for _, table := range []string{"cells", "periods"} {
		q.tx.exec("DELETE FROM "+table+" WHERE environment = @env AND (flag, test) IN ("+oldTests+")", testsSince)
	}
}
