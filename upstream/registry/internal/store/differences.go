package store

import (
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// How much is kept of the differences. A tag outlasts its line, so that a replica can check the rows against it.
const (
	linesFor  = wire.Day
	mostLines = 1000
)

// Difference is what one write did to the document.
type Difference struct {
	// Revision is the one that it made.
	Revision int64
	// From and To are tags.
	From, To string
	Actor    string
	At       wire.Time
	// DocumentBytes is about the size of the document that it made.
	DocumentBytes int
	// Line is what edges are sent. It is empty if it was too long, or is old.
	Line string
}

func (d *Difference) fields() []any {
	return []any{&d.Revision, &d.From, &d.To, &d.Actor, &d.At, &d.DocumentBytes, &d.Line}
}

const selectDifferences = "SELECT CAST(revision AS BIGINT), from_tag, to_tag, actor, CAST(at AS BIGINT), " +
	"CAST(document_bytes AS BIGINT), line FROM differences WHERE environment = @env"

// Add records one. Only a head that was set back by hand leaves a row in its way.
func (q DifferencesTx) Add(d Difference) {
	const query = `INSERT INTO differences (environment, revision, from_tag, to_tag, actor, at, document_bytes, line)
		VALUES (@env, ?) ON CONFLICT DO NOTHING`
	execEach(q.tx, query, []Difference{d}, (*Difference).fields)
}

// After reads the first few that follow a revision, in order.
func (q DifferencesTx) After(revision int64, most int) []Difference {
	const query = selectDifferences + " AND revision > ? ORDER BY revision LIMIT ?"
	return rows(q.tx, (*Difference).fields, query, revision, most)
}

// LatestLines reads the last lines that have no gap between them and fit in so many bytes, in order.
func (q DifferencesTx) LatestLines(mostBytes int) (lines []string) {
	findRow(q.tx, (*Difference).fields, func(d Difference) (isPast bool) {
		mostBytes -= len(d.Line)
		if d.Line == "" || mostBytes < 0 {
			return true
		}
		lines = append(lines, d.Line)
		return false
	}, selectDifferences+" ORDER BY revision DESC LIMIT ?", mostLines)
	slices.Reverse(lines)
	return lines
}

// Tidy keeps the table bounded.
func (q DifferencesTx) Tidy(now time.Time) {
	const dropOlder = `DELETE FROM differences WHERE environment = @env
		AND revision <= (SELECT revision FROM differences WHERE environment = @env
			ORDER BY revision DESC LIMIT 1 OFFSET ?)`
	q.tx.exec(dropOlder, mostLines)
	const emptyOld = "UPDATE differences SET line = '' WHERE environment = @env AND line <> '' AND at < ?"
	q.tx.exec(emptyOld, wire.At(now.Add(-linesFor)))
}
