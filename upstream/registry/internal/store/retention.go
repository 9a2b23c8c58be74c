package store

import (
	"fmt"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// How long analytics keep their detail, and how long they are kept.
const (
	// Minutes are merged into hours after MinutesFor, and hours into days after HoursFor.
	MinutesFor = 3 * time.Hour
	HoursFor   = 8 * wire.Day
	// secondsFor covers the longest window of an automatic rollback.
	secondsFor = 25 * time.Hour
	keptFor    = 400 * wire.Day
	batchesFor = 3 * wire.Day
	edgesFor   = wire.Day
	maxSamples = 200_000
)

// Tidy rolls analytics up and deletes what is old, so that the database stays bounded.
func (q UsageTx) Tidy(now time.Time, samplesFor time.Duration) {
	ago := func(d time.Duration) wire.Time { return wire.At(now.Add(-d)) }

	q.rollUp(time.Hour, ago(MinutesFor), ago(secondsFor))
	q.rollUp(wire.Day, ago(HoursFor), ago(HoursFor))

	q.deleteBefore("counts", ago(keptFor))
	q.deleteBefore("outcomes", ago(keptFor))
	q.tx.Tests().tidyTests(ago(UnitsFor), ago(keptFor))
	q.deleteBefore("evaluated", ago(keptFor))
	q.deleteBefore("batches", ago(batchesFor))
	q.deleteBefore("senders", ago(batchesFor))
	q.deleteBefore("edges", ago(edgesFor))
	q.deleteBefore("samples", ago(samplesFor))
	q.tx.exec(`DELETE FROM samples WHERE environment = @env
		AND at < (SELECT at FROM samples WHERE environment = @env ORDER BY at DESC LIMIT 1 OFFSET ?)`, maxSamples)
	q.tx.exec("DELETE FROM sketches WHERE environment = @env AND day < ?", ago(samplesFor).Floor(wire.Day))
}

// deleteFinerThanStep takes a time twice and then a step, and returns the rows before that time that
// are not at the start of a step. It hops along the index from one time to the next, where a plain
// condition would read every row of the last 400 days.
func deleteFinerThanStep(table, columns string) string {
	return fmt.Sprintf(`WITH RECURSIVE times (at) AS (
			SELECT MIN(at) FROM %[1]s WHERE environment = @env
			UNION ALL SELECT (SELECT MIN(at) FROM %[1]s WHERE environment = @env AND at > times.at)
			FROM times WHERE times.at < ?
		)
		DELETE FROM %[1]s WHERE environment = @env
		AND at IN (SELECT at FROM times WHERE at < ? AND at %% ? <> 0) RETURNING %[2]s`,
		table, columns)
}

// rollUp merges the counts and the outcomes of each whole step before their times.
func (q UsageTx) rollUp(step time.Duration, countsBefore, outcomesBefore wire.Time) {
	args := func(before wire.Time) []any {
		return []any{before.Floor(step), before.Floor(step), step.Milliseconds()}
	}
	counts := deleteFinerThanStep("counts", countColumns)
	q.addCounts(rows(q.tx, (*Count).fields, counts, args(countsBefore)...), step)
	outcomes := deleteFinerThanStep("outcomes", outcomeColumns)
	q.addOutcomes(rows(q.tx, (*Outcome).fields, outcomes, args(outcomesBefore)...), step)
}

func (q UsageTx) deleteBefore(table string, before wire.Time) {
	q.tx.exec("DELETE FROM "+table+" WHERE environment = @env AND at < ?", before)
}
