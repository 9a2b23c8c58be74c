package store

import (
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/experiment"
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
	// ContextRuns and ContextErrors were reported with their contexts, and are not among the others.
	ContextRuns, ContextErrors int64
}

func (o *Outcome) fields() []any {
	return []any{
		&o.Flag, &o.At, &o.Enabled, &o.Variant, &o.Revision,
		&o.Total, &o.Errors, &o.Conversions, &o.ContextRuns, &o.ContextErrors,
	}
}

const outcomeColumns = "flag, at, enabled, variant, revision, total, errors, conversions, context_runs, context_errors"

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
		sum.ContextRuns += o.ContextRuns
		sum.ContextErrors += o.ContextErrors
	}
	return sums
}

func (q UsageTx) addOutcomes(outcomes []Outcome, step time.Duration) {
	const query = "INSERT INTO outcomes (environment, " + outcomeColumns + `) VALUES (@env, ?)
		ON CONFLICT (environment, flag, at, enabled, revision, variant) DO UPDATE SET
			total = outcomes.total + excluded.total,
			errors = outcomes.errors + excluded.errors,
			conversions = outcomes.conversions + excluded.conversions,
			context_runs = outcomes.context_runs + excluded.context_runs,
			context_errors = outcomes.context_errors + excluded.context_errors`
	execEach(q.tx, query, sumOutcomes(outcomes, step), (*Outcome).fields)
}

// Outcomes reads a flag's outcomes since a time, in no order.
func (q UsageTx) Outcomes(key string, since wire.Time) []Outcome {
	query := "SELECT * FROM " + withNew("outcomes", outcomeColumns) + " WHERE flag = ? AND at >= ?"
	return rows(q.tx, (*Outcome).fields, query, key, since)
}

// HasEnabledOutcomes reports whether any have come since a time for a flag that was on.
func (q UsageTx) HasEnabledOutcomes(key string, since wire.Time) bool {
	query := "SELECT at FROM " + withNew("outcomes", outcomeColumns) + " WHERE flag = ? AND at >= ? AND enabled LIMIT 1"
	return len(column[int64](q.tx, query, key, since)) > 0
}

// Totals sums the outcomes of one result and revision that came with no context. Its Setup is not stored.
type Totals struct {
	experiment.Totals
	Revision int64
}

// Totals reads a flag's since a time. Those with no revision are not summed, since only their time can place them.
func (q UsageTx) Totals(key string, since wire.Time) []Totals {
	query := `SELECT variant, enabled, revision, MIN(at), MAX(at),
			CAST(SUM(total) AS BIGINT), CAST(SUM(errors) AS BIGINT), CAST(SUM(conversions) AS BIGINT)
		FROM ` + withNew("outcomes", outcomeColumns) + `
		WHERE flag = ? AND at >= ? AND total > 0
		GROUP BY variant, enabled, revision, CASE WHEN revision = 0 THEN at ELSE 0 END`
	fields := func(t *Totals) []any {
		return []any{&t.Variant, &t.Enabled, &t.Revision, &t.First, &t.Last, &t.Total, &t.Errors, &t.Conversions}
	}
	return rows(q.tx, fields, query, key, since)
}
