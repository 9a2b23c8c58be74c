package analytics

import (
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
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
	Units    []Units
	Events   []Event
	// Withheld counts the events that the receiver did not want whole, and UserGroups are their users.
	Withheld   uint64
	UserGroups []UserGroup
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
	// Bulk is how many of them were in requests for all flags, which name none.
	Bulk uint64 `json:"bulk,omitzero"`
}

// Outcome is how the code behind a flag fared.
type Outcome struct {
	Flag    string `json:"flag"`
	Enabled bool   `json:"enabled"`
	Total   int64  `json:"total"`
	Errors  int64  `json:"errors"`
	// Variant is empty for a boolean flag, and where the caller named none.
	Variant     string `json:"variant,omitzero"`
	Conversions int64  `json:"conversions,omitzero"`
	// ByContext is set for outcomes that came with their contexts. Total less Errors is then the number of runs.
	ByContext bool `json:"byContext,omitzero"`
	// Time and Revision are the edge's, when it was told.
	Time     time.Time `json:"time"`
	Revision int64     `json:"revision"`
}

// Runs is how many times the code ran.
func (o Outcome) Runs() int64 {
	if o.ByContext {
		return o.Total - o.Errors
	}
	return o.Total
}

// maxOutcomeTotal keeps sums of outcomes far from overflow.
const maxOutcomeTotal = 1_000_000_000_000

// Check refuses numbers that cannot be true.
func (o Outcome) Check() error {
	switch {
	case o.Total < 0 || o.Errors < 0:
		return errors.New("total and errors cannot be negative")
	case o.Conversions < 0:
		return errors.New("conversions cannot be negative")
	case o.Conversions > o.Total:
		return fmt.Errorf("conversions (%d) cannot be more than total (%d)", o.Conversions, o.Total)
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
	// Unreadable has the first of the parts that the edge cannot read, and MoreUnreadable counts the rest.
	Unreadable     []flagset.Unreadable `json:"unreadable,omitempty"`
	MoreUnreadable int                  `json:"moreUnreadable,omitzero"`
	// Held has the first of the stops that the edge holds, and MoreHeld counts the rest.
	Held     []stops.Record `json:"held,omitempty"`
	MoreHeld int            `json:"moreHeld,omitzero"`
}

// SetHeld names only so many, and leaves out the flags' variants.
func (h *Health) SetHeld(held []stops.Record) {
	const mostNamed = 200
	h.Held = stops.ForReport(held[:min(len(held), mostNamed)])
	h.MoreHeld = len(held) - len(h.Held)
}

// SetUnreadable names only so many, since a report is sent every few seconds.
func (h *Health) SetUnreadable(parts []flagset.Unreadable) {
	const mostNamed = 20
	h.Unreadable = parts[:min(len(parts), mostNamed)]
	h.MoreUnreadable = len(parts) - len(h.Unreadable)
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
func appendLine[T Health | Count | Outcome | *Units | usersLine](dst []byte, kind string, record T) []byte {
	// These records hold nothing that JSON cannot.
	fields, _ := json.Marshal(record)
	dst = fmt.Appendf(dst, `{"type":%q,`, kind)
	dst = append(dst, fields[1:]...)
	return append(dst, '\n')
}
