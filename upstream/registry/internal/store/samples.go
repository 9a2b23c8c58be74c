package store

import "github.com/flagedge/flagedge/upstream/registry/internal/wire"

// Sample is a sampled context.
type Sample struct {
	At      wire.Time
	Context string
}

func (s *Sample) fields() []any { return []any{&s.At, &s.Context} }

// AddSamples adds samples.
func (tx *Tx) AddSamples(samples []Sample) {
	execEach(tx, "INSERT INTO samples (environment, at, context) VALUES (@env, ?)", samples, (*Sample).fields)
}

// Samples reads the newest samples since a time.
func (tx *Tx) Samples(since wire.Time, limit int) []Sample {
	const query = "SELECT at, context FROM samples WHERE environment = @env AND at >= ? ORDER BY at DESC LIMIT ?"
	return rows(tx, (*Sample).fields, query, since, limit)
}

// SamplesWhere reads the samples whose context passes a test. It holds only those in memory.
func (tx *Tx) SamplesWhere(passes func(context string) bool) (found []Sample) {
	eachRow(tx, (*Sample).fields, func(s Sample) {
		if passes(s.Context) {
			found = append(found, s)
		}
	}, "SELECT at, context FROM samples WHERE environment = @env")
	return found
}

// DeleteSamples deletes every sample that equals one of these, and counts them.
func (tx *Tx) DeleteSamples(samples []Sample) (deleted int64) {
	for _, s := range samples {
		deleted += tx.exec("DELETE FROM samples WHERE environment = @env AND at = ? AND context = ?", s.At, s.Context)
	}
	return deleted
}

// LatestSample is the newest since a time that passes a test, or the zero Sample. Only those that
// hold the letters and digits of hint are tested.
func (tx *Tx) LatestSample(since wire.Time, hint string, passes func(context string) bool) Sample {
	const query = "SELECT at, context FROM samples WHERE environment = @env AND at >= ? AND context LIKE ? " +
		"ORDER BY at DESC"
	return findRow(tx, (*Sample).fields, func(s Sample) bool { return passes(s.Context) }, query, since, "%"+hint+"%")
}
