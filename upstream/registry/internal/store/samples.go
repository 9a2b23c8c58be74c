package store

import "github.com/flagedge/flagedge/upstream/registry/internal/wire"

// Sample is a sampled context.
type Sample struct {
	At      wire.Time
	Context string
}

func (s *Sample) fields() []any { return []any{&s.At, &s.Context} }

// Add adds samples.
func (q SamplesTx) Add(samples []Sample) {
	execEach(q.tx, "INSERT INTO samples (environment, at, context) VALUES (@env, ?)", samples, (*Sample).fields)
}

// Since reads the newest contexts since a time, and gives the time of the oldest of them.
func (q SamplesTx) Since(since wire.Time, limit int) (contexts []string, oldest wire.Time) {
	const query = "SELECT at, context FROM samples WHERE environment = @env AND at >= ? ORDER BY at DESC LIMIT ?"
	for _, s := range rows(q.tx, (*Sample).fields, query, since, limit) {
		contexts = append(contexts, s.Context)
		oldest = s.At
	}
	return contexts, oldest
}

// Where reads the samples whose context passes a test. It holds only those in memory.
func (q SamplesTx) Where(passes func(context string) bool) (found []Sample) {
	eachRow(q.tx, (*Sample).fields, func(s Sample) {
		if passes(s.Context) {
			found = append(found, s)
		}
	}, "SELECT at, context FROM samples WHERE environment = @env")
	return found
}

// Delete deletes every sample that equals one of these, and counts them.
func (q SamplesTx) Delete(samples []Sample) (deleted int64) {
	for _, s := range samples {
		deleted += q.tx.exec("DELETE FROM samples WHERE environment = @env AND at = ? AND context = ?", s.At, s.Context)
	}
	return deleted
}

// Latest is the newest since a time that passes a test, or the zero Sample. Only those that
// hold the letters and digits of hint are tested.
func (q SamplesTx) Latest(since wire.Time, hint string, passes func(context string) bool) Sample {
	const query = "SELECT at, context FROM samples WHERE environment = @env AND at >= ? AND context LIKE ? " +
		"ORDER BY at DESC"
	return findRow(q.tx, (*Sample).fields, func(s Sample) bool { return passes(s.Context) }, query, since, "%"+hint+"%")
}
