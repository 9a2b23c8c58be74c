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
	for _, rollUp := range [][2]time.Duration{{MinutesFor, time.Hour}, {HoursFor, wire.Day}} {
		const fine = " WHERE at < ? AND at % ? <> 0 RETURNING "
		after, step := rollUp[0], rollUp[1]
		tx.AddCounts(rows(tx, (*Count).fields, "DELETE FROM counts"+fine+countColumns, ago(after).Floor(step), step.Milliseconds()), step)
		tx.AddOutcomes(rows(tx, (*Outcome).fields, "DELETE FROM outcomes"+fine+outcomeColumns, ago(max(after, secondsFor)).Floor(step), step.Milliseconds()), step)
	}
	for table, kept := range map[string]time.Duration{
		"counts": keptFor, "outcomes": keptFor, "evaluated": keptFor, "batches": batchesFor, "edges": edgesFor, "samples": samplesFor,
	} {
		tx.exec("DELETE FROM "+table+" WHERE at < ?", ago(kept))
	}
	tx.exec("DELETE FROM samples WHERE at < (SELECT at FROM samples ORDER BY at DESC LIMIT 1 OFFSET ?)", maxSamples)
	tx.exec("DELETE FROM sketches WHERE day < ?", ago(samplesFor).Floor(wire.Day))
}
