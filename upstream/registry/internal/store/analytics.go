package store

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// CountKey is a series in a span of time that starts At.
type CountKey struct {
	Flag            string
	At              wire.Time
	Variant, Source string
	Enabled         bool
}

// Count is a number of evaluations.
type Count struct {
	CountKey
	N int64
	// Bulk is how many of them were in requests for all flags. It is kept only until the counts are aggregated.
	Bulk int64
}

func (c *Count) newFields() []any { return append(c.fields(), &c.Bulk) }

func (c *Count) fields() []any { return []any{&c.Flag, &c.At, &c.Variant, &c.Source, &c.Enabled, &c.N} }

const countColumns = "flag, at, variant, source, enabled, n"

const newCountColumns = countColumns + ", bulk"

// sumCounts sums the counts of each step. A sum keeps its latest time, as when its flag was last evaluated.
func sumCounts(counts []Count, step time.Duration) (sums []Count) {
	places := map[CountKey]int{}
	for _, c := range counts {
		key := c.CountKey
		key.At = c.At.Floor(step)
		if _, known := places[key]; !known {
			places[key] = len(sums)
			sums = append(sums, Count{CountKey: key})
		}
		sum := &sums[places[key]]
		sum.N += c.N
		sum.Bulk += c.Bulk
		sum.At = max(sum.At, c.At)
	}
	return sums
}

// addCounts adds to the counts, after rounding their times down to the step in place.
func (q UsageTx) addCounts(counts []Count, step time.Duration) {
	for i := range counts {
		counts[i].At = counts[i].At.Floor(step)
	}
	const query = "INSERT INTO counts (environment, " + countColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag, at, variant, source, enabled) DO UPDATE SET n = counts.n + excluded.n`
	// PostgreSQL refuses a statement that meets one row twice.
	execEach(q.tx, query, sumCounts(counts, step), (*Count).fields)
}

// Counts reads the flags' counts since the start of a minute. A series may have several for one time.
func (q UsageTx) Counts(keys []string, since wire.Time) []Count {
	if len(keys) == 0 {
		return nil
	}
	query := "SELECT " + countColumns + " FROM " + withNew("counts", countColumns) + `
		WHERE flag IN (` + placeholders(len(keys)) + ") AND at >= ?"
	return rows(q.tx, (*Count).fields, query, append(anys(keys), since)...)
}

// withNew is a table together with what has yet to be filed in it.
func withNew(table, columns string) string {
	const whole = `(SELECT %[2]s FROM %[1]s WHERE environment = @env
		UNION ALL SELECT %[2]s FROM new_%[1]s WHERE environment = @env) AS whole`
	return fmt.Sprintf(whole, table, columns)
}

// Evaluation is when a flag was last evaluated.
type Evaluation struct {
	Flag string
	// At is of any request, and NamedAt of one that asked for the flag by its key.
	At, NamedAt wire.Time
}

func (e *Evaluation) fields() []any { return []any{&e.Flag, &e.At, &e.NamedAt} }

func (e Evaluation) orLater(other Evaluation) Evaluation {
	return Evaluation{Flag: other.Flag, At: max(e.At, other.At), NamedAt: max(e.NamedAt, other.NamedAt)}
}

// setEvaluated moves times forward, never back.
func (q UsageTx) setEvaluated(counts []Count) {
	latest := map[string]Evaluation{}
	for _, c := range counts {
		e := Evaluation{Flag: c.Flag, At: c.At}
		if c.N > c.Bulk {
			e.NamedAt = c.At
		}
		latest[c.Flag] = latest[c.Flag].orLater(e)
	}
	const query = `INSERT INTO evaluated (environment, flag, at, named_at) VALUES (@env, ?)
		ON CONFLICT (environment, flag) DO UPDATE SET
			at = CASE WHEN excluded.at > evaluated.at THEN excluded.at ELSE evaluated.at END,
			named_at = CASE WHEN excluded.named_at > evaluated.named_at
				THEN excluded.named_at ELSE evaluated.named_at END`
	execEach(q.tx, query, slices.Collect(maps.Values(latest)), (*Evaluation).fields)
}

// Evaluated gives when each flag was last evaluated.
func (q UsageTx) Evaluated() map[string]Evaluation {
	latest := map[string]Evaluation{}
	const query = `SELECT flag, at, named_at FROM evaluated WHERE environment = @env
		UNION ALL SELECT flag, MAX(at), MAX(CASE WHEN n > bulk THEN at ELSE 0 END)
		FROM new_counts WHERE environment = @env GROUP BY flag`
	for _, e := range rows(q.tx, (*Evaluation).fields, query) {
		latest[e.Flag] = latest[e.Flag].orLater(e)
	}
	return latest
}

// SketchKey is a group of users on one day.
type SketchKey struct {
	Flag          string
	Day           wire.Time
	Variant, Step string
	Rate          float64
}

// Sketch is a summary of which users were in a group.
type Sketch struct {
	SketchKey
	Hashes []byte
}

func (s *Sketch) fields() []any {
	return []any{&s.Flag, &s.Day, &s.Variant, &s.Step, &s.Rate, &s.Hashes}
}

const sketchColumns = "flag, day, variant, step, rate, hashes"

// Sketches reads the flags' sketches from a day on.
func (q UsageTx) Sketches(keys []string, since wire.Time) (all []Sketch) {
	for part := range slices.Chunk(keys, 500) {
		query := "SELECT " + sketchColumns + ` FROM sketches
			WHERE environment = @env AND flag IN (` + placeholders(len(part)) + ") AND day >= ?"
		args := append(anys(part), since)
		all = append(all, rows(q.tx, (*Sketch).fields, query, args...)...)
	}
	return all
}

// EachSketch visits every sketch. visit may not use the transaction.
func (q UsageTx) EachSketch(visit func(Sketch)) {
	eachRow(q.tx, (*Sketch).fields, visit, "SELECT "+sketchColumns+" FROM sketches WHERE environment = @env")
}

// PutSketches adds or replaces sketches.
func (q UsageTx) PutSketches(sketches []Sketch) {
	const query = "INSERT INTO sketches (environment, " + sketchColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag, day, variant, step, rate) DO UPDATE SET hashes = excluded.hashes`
	execEach(q.tx, query, sketches, (*Sketch).fields)
}

// Edge is an edge's last report.
type Edge struct {
	Name, Health string
	At           wire.Time
}

func (e *Edge) fields() []any { return []any{&e.Name, &e.Health, &e.At} }

// latestOf keeps each edge's latest report, in the order of their names.
func latestOf(reports []Edge) []Edge {
	// Of two with the same time, the one that came later wins.
	slices.Reverse(reports)
	slices.SortStableFunc(reports, func(a, b Edge) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(b.At, a.At))
	})
	return slices.CompactFunc(reports, func(a, b Edge) bool { return a.Name == b.Name })
}

func (q UsageTx) putEdges(edges []Edge) {
	const query = `INSERT INTO edges (environment, name, health, at) VALUES (@env, ?)
		ON CONFLICT (environment, name) DO UPDATE SET health = excluded.health, at = excluded.at
		WHERE excluded.at >= edges.at`
	execEach(q.tx, query, edges, (*Edge).fields)
}

// Edges reads every edge.
func (q UsageTx) Edges() []Edge {
	return latestOf(rows(q.tx, (*Edge).fields, "SELECT * FROM "+withNew("edges", "name, health, at")))
}

// EdgesThatHeldStops reads the last report of each edge that has reported a held stop since a time.
func (q UsageTx) EdgesThatHeldStops(since wire.Time) []Edge {
	recent := withNew("edges", "name, health, at") + " WHERE at >= ?"
	query := "SELECT * FROM " + recent + " AND name IN (SELECT name FROM " + recent + ` AND health LIKE '%"held":[%')`
	return latestOf(rows(q.tx, (*Edge).fields, query, since, since))
}
