package registry

import (
	"cmp"
	"context"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Usage is a flag's analytics over a span of time.
type Usage struct {
	Flag        string    `json:"flag"`
	Since       wire.Time `json:"since"`
	StepSeconds int64     `json:"stepSeconds"`
	Evaluations int64     `json:"evaluations"`
	// ByVariant has "off" for all that were not enabled, and "on" for a boolean flag that was.
	ByVariant map[string]int64 `json:"byVariant"`
	BySource  map[string]int64 `json:"bySource"`
	// Series has a point for every step, the oldest first.
	Series []Point `json:"series"`
	// Users are estimated from the samples, for whole days, and for no longer than samples are kept.
	UsersByVariant map[string]int64 `json:"estimatedUsers"`
	UsersByStep    []StepUsers      `json:"estimatedUsersByStep"`
	Enabled        ErrorRate        `json:"outcomesEnabled"`
	Disabled       ErrorRate        `json:"outcomesDisabled"`
	LastEvaluated  wire.Time        `json:"lastEvaluated"`
}

// Point is one step of a Usage.
type Point struct {
	Time      wire.Time        `json:"time"`
	ByVariant map[string]int64 `json:"byVariant,omitempty"`
	BySource  map[string]int64 `json:"bySource,omitempty"`
	Enabled   ErrorRate        `json:"outcomesEnabled,omitzero"`
	Disabled  ErrorRate        `json:"outcomesDisabled,omitzero"`
}

// StepUsers is the users who got a variant during one stage of a rollout.
type StepUsers struct {
	Step    string `json:"step"`
	Variant string `json:"variant"`
	Users   int64  `json:"users"`
}

// ErrorRate sums reported outcomes.
type ErrorRate struct {
	Total   int64   `json:"total"`
	Errors  int64   `json:"errors"`
	Percent float64 `json:"errorRate"`
}

func (r *ErrorRate) add(o store.Outcome) {
	r.Total, r.Errors = r.Total+o.Total, r.Errors+o.Errors
	r.Percent = 100 * float64(r.Errors) / float64(max(r.Total, 1))
}

// timeline divides a span that ends now into steps no finer than the counts are kept in.
func timeline(now time.Time, span time.Duration) (since wire.Time, step time.Duration, steps int) {
	switch step = wire.Day; {
	case span <= store.MinutesFor:
		step = time.Minute
	case span <= 2*wire.Day:
		step = time.Hour
	case span <= store.HoursFor:
		step = 6 * time.Hour
	}
	steps = int((span + step - 1) / step)
	return wire.At(now.Add(-time.Duration(steps-1) * step)).Floor(step), step, steps
}

// Usage gives a flag's analytics over the span up to now.
func (s *Service) Usage(ctx context.Context, key string, span time.Duration) (*Usage, error) {
	if span < time.Minute || span > 400*wire.Day {
		return nil, Invalid("range", "must be from 1m to 400d")
	}
	since, step, steps := timeline(s.Now(), span)
	u := &Usage{Flag: key, Since: since, StepSeconds: int64(step.Seconds()), ByVariant: map[string]int64{}, BySource: map[string]int64{}, Series: make([]Point, steps)}
	for i := range u.Series {
		u.Series[i] = Point{Time: since + wire.Time(int64(i)*step.Milliseconds()), ByVariant: map[string]int64{}, BySource: map[string]int64{}}
	}
	pointAt := func(at wire.Time) *Point { return &u.Series[min(int(int64(at-since)/step.Milliseconds()), steps-1)] }
	return u, s.read(ctx, func(tx *store.Tx) {
		for _, c := range tx.Counts([]string{key}, since) {
			variant, point := label(c.Variant, c.Enabled), pointAt(c.At)
			u.Evaluations += c.N
			u.ByVariant[variant] += c.N
			u.BySource[c.Source] += c.N
			point.ByVariant[variant] += c.N
			point.BySource[c.Source] += c.N
		}
		for _, o := range tx.Outcomes(key, since) {
			if o.Enabled {
				u.Enabled.add(o)
				pointAt(o.At).Enabled.add(o)
			} else {
				u.Disabled.add(o)
				pointAt(o.At).Disabled.add(o)
			}
		}
		u.estimateUsers(tx.Sketches([]string{key}, since.Floor(wire.Day)))
		u.LastEvaluated = tx.Evaluated()[key]
	})
}

func (u *Usage) estimateUsers(sketches []store.Sketch) {
	type group struct {
		step, variant string
		overall       bool
	}
	merged := map[group]map[float64]sketch{}
	for _, s := range sketches {
		for _, g := range []group{{"", s.Variant, true}, {s.Step, s.Variant, false}} {
			if merged[g] == nil {
				merged[g] = map[float64]sketch{}
			}
			merged[g][s.Rate] = merged[g][s.Rate].with(s.Hashes)
		}
	}
	u.UsersByVariant, u.UsersByStep = map[string]int64{}, []StepUsers{}
	for _, g := range slices.SortedFunc(maps.Keys(merged), func(a, b group) int { return cmp.Or(cmp.Compare(a.step, b.step), cmp.Compare(a.variant, b.variant)) }) {
		var users int64
		for rate, s := range merged[g] {
			// Edges with different rates see some of the same users, so their estimates do not add up.
			users = max(users, int64(math.Round(s.estimate()/rate)))
		}
		if g.overall {
			u.UsersByVariant[g.variant] = users
		} else if g.step != "" {
			u.UsersByStep = append(u.UsersByStep, StepUsers{g.step, g.variant, users})
		}
	}
}

// Week gives each flag's evaluations over the last 7 days, in steps of 6 hours.
func (s *Service) Week(ctx context.Context, keys []string) (map[string][]int64, error) {
	since, step, steps := timeline(s.Now(), 7*wire.Day)
	weeks := map[string][]int64{}
	for _, key := range keys {
		weeks[key] = make([]int64, steps)
	}
	return weeks, s.read(ctx, func(tx *store.Tx) {
		for _, c := range tx.Counts(keys, since) {
			weeks[c.Flag][min(int(int64(c.At-since)/step.Milliseconds()), steps-1)] += c.N
		}
	})
}

// ParseSpan reads a duration that may also be in days, such as "7d".
func ParseSpan(text string) (time.Duration, error) {
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		hours, err := time.ParseDuration(days + "h")
		return min(hours, 100_000*time.Hour) * 24, err
	}
	return time.ParseDuration(text)
}
