package store

import (
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Outcome is reported runs of guarded code.
type Outcome struct {
	Flag                       string
	At                         wire.Time
	Enabled                    bool
	Variant                    string
	Revision                   int64
	Total, Errors, Conversions int64
}

func (o *Outcome) fields() []any {
	return []any{&o.Flag, &o.At, &o.Enabled, &o.Variant, &o.Revision, &o.Total, &o.Errors, &o.Conversions}
}

const outcomeColumns = "flag, at, enabled, variant, revision, total, errors, conversions"

// sumOutcomes rounds times down to the step. PostgreSQL refuses a statement that meets one row twice.
func sumOutcomes(outcomes []Outcome, step time.Duration) (sums []Outcome) {
	places := map[Outcome]int{}
	for _, o := range outcomes {
		key := Outcome{Flag: o.Flag, At: o.At.Floor(step), Enabled: o.Enabled, Variant: o.Variant, Revision: o.Revision}
		if _, known := places[key]; !known {
			places[key] = len(sums)
			sums = append(sums, key)
		}
		sum := &sums[places[key]]
		sum.Total += o.Total
		sum.Errors += o.Errors
		sum.Conversions += o.Conversions
	}
	return sums
}

func (tx *Tx) addOutcomes(outcomes []Outcome, step time.Duration) {
	const query = "INSERT INTO outcomes (environment, " + outcomeColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag, at, enabled, revision, variant) DO UPDATE SET
			total = outcomes.total + excluded.total,
			errors = outcomes.errors + excluded.errors,
			conversions = outcomes.conversions + excluded.conversions`
	execEach(tx, query, sumOutcomes(outcomes, step), (*Outcome).fields)
}

// Outcomes reads a flag's outcomes since a time, in no order.
func (tx *Tx) Outcomes(key string, since wire.Time) []Outcome {
	query := "SELECT * FROM " + withNew("outcomes", outcomeColumns) + " WHERE flag = ? AND at >= ?"
	return rows(tx, (*Outcome).fields, query, key, since)
}

// OutcomesOfSplit sums a flag's outcomes since its variants last changed, by variant and by enabled. An
// edge's revision says which those are without trusting its clock, unless its document has none.
func (tx *Tx) OutcomesOfSplit(f Flag) []Outcome {
	query := `SELECT variant, enabled,
			CAST(SUM(total) AS BIGINT), CAST(SUM(errors) AS BIGINT), CAST(SUM(conversions) AS BIGINT)
		FROM ` + withNew("outcomes", outcomeColumns) + `
		WHERE flag = ? AND variant <> '' AND (revision >= ? OR revision = 0 AND at > ?) GROUP BY variant, enabled`
	fields := func(o *Outcome) []any { return []any{&o.Variant, &o.Enabled, &o.Total, &o.Errors, &o.Conversions} }
	return rows(tx, fields, query, f.Key, f.SplitRevision, f.SplitAt)
}
