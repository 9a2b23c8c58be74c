package analytics

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"strings"
	"time"
)

const (
	format = 1
	// MaxBatchBytes is the most that a batch holds, and what an edge accepts as a request's body.
	MaxBatchBytes = 1 << 20
)

// Batch is what an edge sends at one time. On the wire it is JSON Lines: a header, then lines that
// each have a "type", or are events.
type Batch struct {
	// ID is the same on every retry.
	ID       string
	Time     time.Time
	Health   *Health
	Counts   []Count
	Outcomes []Outcome
	Events   []Event
}

type header struct {
	Type   string    `json:"type"`
	Format int       `json:"format"`
	ID     string    `json:"id"`
	Time   time.Time `json:"time"`
}

// Series is what evaluations are counted by. All unknown keys share the one with no Flag.
type Series struct {
	Flag string `json:"flag"`
	// Variant is "on" or "off" for a boolean flag.
	Variant string `json:"variant"`
	Source  string `json:"source"`
	Enabled bool   `json:"enabled"`
}

// Count is a number of evaluations: in a batch, those since the last one.
type Count struct {
	Series
	Count uint64 `json:"count"`
}

// Outcome is how the code behind a flag fared.
type Outcome struct {
	Flag    string `json:"flag"`
	Enabled bool   `json:"enabled"`
	Total   int64  `json:"total"`
	Errors  int64  `json:"errors"`
	// Time and Revision are the edge's, when it was told.
	Time     time.Time `json:"time"`
	Revision int64     `json:"revision"`
}

// maxOutcomeTotal keeps sums of outcomes far from overflow.
const maxOutcomeTotal = 1_000_000_000_000

// Check refuses numbers that cannot be true.
func (o Outcome) Check() error {
	switch {
	case o.Total < 0 || o.Errors < 0:
		return errors.New("total and errors cannot be negative")
	case o.Errors > o.Total:
		return fmt.Errorf("errors (%d) cannot be more than total (%d)", o.Errors, o.Total)
	case o.Total > maxOutcomeTotal:
		return errors.New("total cannot be more than 1,000,000,000,000")
	}
	return nil
}

// Health is an edge's report on itself. The rates are since its start.
type Health struct {
	Edge         string  `json:"edge"`
	Version      string  `json:"version"`
	Revision     int64   `json:"revision"`
	Stale        bool    `json:"stale"`
	Requests     uint64  `json:"requests"`
	CacheHitRate float64 `json:"cacheHitRate"`
	// P50Micros and P99Micros are upper bounds, from a histogram.
	P50Micros float64 `json:"p50Micros"`
	P99Micros float64 `json:"p99Micros"`
}

// Event is one sampled context, with its results.
type Event struct {
	Time       time.Time              `json:"time"`
	Revision   int64                  `json:"revision"`
	SampleRate float64                `json:"sampleRate"`
	Context    json.RawMessage        `json:"context"`
	Results    map[string]EventResult `json:"results"`
}

// EventResult is a result in an Event, less its value.
type EventResult struct {
	Enabled bool   `json:"enabled"`
	Variant string `json:"variant"`
	Source  string `json:"source"`
}

// appendLine adds a "type" to the front of a record's fields.
func appendLine[T Health | Count | Outcome](dst []byte, kind string, record T) []byte {
	// These records hold nothing that JSON cannot.
	fields, _ := json.Marshal(record)
	dst = fmt.Appendf(dst, `{"type":%q,`, kind)
	dst = append(dst, fields[1:]...)
	return append(dst, '\n')
}

// isValidID wants what can be sent on as a header's value.
func isValidID(id string) bool {
	unprintable := func(r rune) bool { return r <= ' ' || r > '~' }
	return id != "" && len(id) <= 100 && !strings.ContainsFunc(id, unprintable)
}

func readHeader(body []byte) (h header, rest []byte, err error) {
	line, rest, _ := bytes.Cut(body, []byte("\n"))
	malformed := json.Unmarshal(line, &h) != nil
	switch {
	case malformed || h.Type != "batch" || !isValidID(h.ID) || h.Time.IsZero():
		err = fmt.Errorf(`%w: line 1 is not a header with "type": "batch", an id and a time`, ErrBadBatch)
	case h.Format != format:
		err = fmt.Errorf("%w: it has format %d, and this flagedge reads %d", ErrBadBatch, h.Format, format)
	}
	return h, rest, err
}

func batchID(body []byte) (string, error) {
	h, _, err := readHeader(body)
	return h.ID, err
}

// ParseBatch reads a batch whole. It passes over lines of a type that it does not know. The error wraps ErrBadBatch.
func ParseBatch(body []byte) (*Batch, error) {
	h, rest, err := readHeader(body)
	if err != nil {
		return nil, err
	}
	b := &Batch{ID: h.ID, Time: h.Time}
	number := 1
	for line := range bytes.Lines(rest) {
		number++
		if len(bytes.TrimSpace(line)) == 0 {
			continue
		}
		if err := b.readLine(line); err != nil {
			return nil, fmt.Errorf("%w: line %d: %w", ErrBadBatch, number, err)
		}
	}
	return b, nil
}

func (b *Batch) readLine(line []byte) error {
	// Most lines are events, so each is first read as one.
	var record struct {
		Type string `json:"type"`
		Event
	}
	if err := json.Unmarshal(line, &record); err != nil {
		return err
	}
	switch record.Type {
	case "":
		if !bytes.HasPrefix(record.Context, []byte("{")) {
			return errors.New("an event needs a context")
		}
		b.Events = append(b.Events, record.Event)
	case "health":
		return json.Unmarshal(line, &b.Health)
	case "count":
		b.Counts = append(b.Counts, Count{})
		return json.Unmarshal(line, &b.Counts[len(b.Counts)-1])
	case "outcome":
		var outcome Outcome
		if err := json.Unmarshal(line, &outcome); err != nil {
			return err
		}
		b.Outcomes = append(b.Outcomes, outcome)
		return outcome.Check()
	}
	return nil
}
