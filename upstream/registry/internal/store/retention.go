package store

import (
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
func (tx *Tx) Tidy(now time.Time, samplesFor time.Duration) {
	ago := func(d time.Duration) wire.Time { return wire.At(now.Add(-d)) }

	tx.rollUpCounts(ago(MinutesFor), time.Hour)
	tx.rollUpOutcomes(ago(max(MinutesFor, secondsFor)), time.Hour)
	tx.rollUpCounts(ago(HoursFor), wire.Day)
	tx.rollUpOutcomes(ago(max(HoursFor, secondsFor)), wire.Day)

	tx.deleteBefore("counts", ago(keptFor))
	tx.deleteBefore("outcomes", ago(keptFor))
	tx.deleteBefore("evaluated", ago(keptFor))
	tx.deleteBefore("batches", ago(batchesFor))
	tx.deleteBefore("edges", ago(edgesFor))
	tx.deleteBefore("samples", ago(samplesFor))
	tx.exec("DELETE FROM samples WHERE at < (SELECT at FROM samples ORDER BY at DESC LIMIT 1 OFFSET ?)", maxSamples)
	tx.exec("DELETE FROM sketches WHERE day < ?", ago(samplesFor).Floor(wire.Day))
}

// finerThanStep selects the rows before a time that are not at the start of a step.
const finerThanStep = "at < ? AND at % ? <> 0"

// rollUpCounts merges the counts of each whole step before a time.
func (tx *Tx) rollUpCounts(before wire.Time, step time.Duration) {
	const query = "DELETE FROM counts WHERE " + finerThanStep + " RETURNING " + countColumns
	fine := rows(tx, (*Count).fields, query, before.Floor(step), step.Milliseconds())
	tx.AddCounts(fine, step)
}

// rollUpOutcomes merges the outcomes of each whole step before a time.
func (tx *Tx) rollUpOutcomes(before wire.Time, step time.Duration) {
	const query = "DELETE FROM outcomes WHERE " + finerThanStep + " RETURNING " + outcomeColumns
	fine := rows(tx, (*Outcome).fields, query, before.Floor(step), step.Milliseconds())
	tx.AddOutcomes(fine, step)
}

func (tx *Tx) deleteBefore(table string, before wire.Time) {
	tx.exec("DELETE FROM "+table+" WHERE at < ?", before)
}
