package registry

import (
	"cmp"
	"context"
	"encoding/json"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Paging selects a part of a list.
type Paging struct {
	Limit  int `json:"limit"`
	Offset int `json:"offset"`
}

// Page is a part of a list.
type Page[T any] struct {
	Data  []T `json:"data"`
	Total int `json:"total"`
	Paging
}

// Paged cuts a page from a whole list.
func Paged[T any](all []T, p Paging) Page[T] {
	from := min(p.Offset, len(all))
	return Page[T]{append([]T{}, all[from:min(from+p.Limit, len(all))]...), len(all), p}
}

// Summary is a flag in a list.
type Summary struct {
	*Flag
	// GlobalValue is what those get whom no override, rule or partial rollout chooses.
	GlobalValue flagset.Choice `json:"globalValue"`
	// Percentage is the rollout's now, if there is one.
	Percentage    *flagset.Percentage `json:"percentage,omitzero"`
	Overrides     []OverrideCount     `json:"overrides"`
	Stale         bool                `json:"stale"`
	StaleReasons  []string            `json:"staleReasons,omitempty"`
	LastEvaluated wire.Time           `json:"lastEvaluated"`
}

// OverrideCount is how many overrides a flag has at a level.
type OverrideCount struct {
	Level flagset.Level `json:"level"`
	Count int           `json:"count"`
}

// Filter selects flags. A zero field selects all.
type Filter struct {
	// Text is looked for in the key, name, description and owner.
	Text, Category, Owner string
	Stale, Killed         *bool
}

func (f Filter) passes(flag *Flag, stale bool) bool {
	return (f.Category == "" || f.Category == flag.Category) && (f.Owner == "" || strings.EqualFold(f.Owner, flag.Owner)) &&
		(f.Stale == nil || *f.Stale == stale) && (f.Killed == nil || *f.Killed == flag.KillSwitch) &&
		contains(f.Text, flag.Key, flag.Name, flag.Description, flag.Owner)
}

func contains(wanted string, texts ...string) bool {
	wanted = strings.ToLower(strings.TrimSpace(wanted))
	return wanted == "" || slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(strings.ToLower(text), wanted) })
}

// Flags lists flags by key.
func (s *Service) Flags(ctx context.Context, state *State, filter Filter, paging Paging) (Page[Summary], error) {
	var evaluated map[string]wire.Time
	err := s.read(ctx, func(tx *store.Tx) { evaluated = tx.Evaluated() })
	var all []Summary
	for _, key := range state.Keys() {
		if summary := state.flags[key].Summary(evaluated[key], s.Now()); filter.passes(summary.Flag, summary.Stale) {
			all = append(all, summary)
		}
	}
	return Paged(all, paging), err
}

// Summary summarises the flag as of now.
func (f *Flag) Summary(lastEvaluated wire.Time, now time.Time) Summary {
	s := Summary{Flag: f, Overrides: []OverrideCount{}, StaleReasons: f.staleness(lastEvaluated, now), LastEvaluated: lastEvaluated}
	if s.Stale = len(s.StaleReasons) > 0; f.Rollout != nil {
		s.Percentage = new(Share(f.Flag, now))
	}
	switch {
	case len(f.Variants) > 0:
		s.GlobalValue.Variant = cmp.Or(f.Default.Variant, f.Variants[0].Name)
	case f.KillSwitch || bool(f.Inactive):
	case expired(f.ExpiresAt, now):
		s.GlobalValue = f.Default
	default:
		s.GlobalValue.On = Share(f.Flag, now) == flagset.Everyone
	}
	for _, level := range flagset.Levels() {
		from, _ := slices.BinarySearchFunc(f.Overrides, flagset.Override{Level: level}, compareOverrides)
		to, _ := slices.BinarySearchFunc(f.Overrides, flagset.Override{Level: level + "\x00"}, compareOverrides)
		if to > from {
			s.Overrides = append(s.Overrides, OverrideCount{level, to - from})
		}
	}
	return s
}

// Override is an override, with who set it.
type Override struct {
	flagset.Override
	LevelID string    `json:"levelId"`
	Expired bool      `json:"expired"`
	SetBy   string    `json:"setBy"`
	SetAt   wire.Time `json:"setAt"`
}

// ListOverrides lists those at a level, or at any, whose id or reason holds the text.
func (f *Flag) ListOverrides(level flagset.Level, text string, paging Paging, now time.Time) Page[Override] {
	page := Page[Override]{Data: []Override{}, Paging: paging}
	for i := range f.Overrides {
		if o := &f.Overrides[i]; (level == "" || o.Level == level) && contains(text, o.ID, o.Reason) {
			if page.Total++; page.Total > paging.Offset && len(page.Data) < paging.Limit {
				page.Data = append(page.Data, f.override(i, now))
			}
		}
	}
	return page
}

func (f *Flag) override(i int, now time.Time) Override {
	o := f.Overrides[i]
	return Override{o, o.ID, expired(o.ExpiresAt, now), f.stamps[i].by, f.stamps[i].at}
}

// Remainder is what can still turn a flag on, or decide it, after a rollback.
type Remainder struct {
	// Overrides are the first 100 of OverrideCount that turn it on.
	Overrides     []Override `json:"overrides"`
	OverrideCount int        `json:"overrideCount"`
	// Rules are those that still decide, all of which turn it off.
	Rules     []string `json:"rules"`
	UserOptIn bool     `json:"userOptIn"`
	// ExpiredDefault is set if the flag has expired and serves default: true.
	ExpiredDefault bool `json:"expiredDefault"`
}

// Remainder says what a rollback leaves.
func (f *Flag) Remainder(now time.Time) Remainder {
	r := Remainder{Overrides: []Override{}, Rules: []string{}, UserOptIn: f.UserOptIn, ExpiredDefault: expired(f.ExpiresAt, now) && f.Default.On}
	for i, o := range f.Overrides {
		if o.Value.Enables() && applies(o, now) {
			if r.OverrideCount++; r.OverrideCount <= 100 {
				r.Overrides = append(r.Overrides, f.override(i, now))
			}
		}
	}
	for i, rule := range f.Rules {
		if !bool(rule.Disabled) && (rule.Percentage == nil || *rule.Percentage > 0) {
			r.Rules = append(r.Rules, f.RuleID(i))
		}
	}
	return r
}

// Edge is an edge's last report.
type Edge struct {
	analytics.Health
	LastContact wire.Time `json:"lastContact"`
	// Behind is set if it then had another revision than the registry has now.
	Behind bool `json:"behind"`
}

// Edges lists the edges heard from in the last day.
func (s *Service) Edges(ctx context.Context, state *State) (edges []Edge, err error) {
	err = s.read(ctx, func(tx *store.Tx) {
		for _, row := range tx.Edges() {
			if e := (Edge{LastContact: row.At}); json.Unmarshal([]byte(row.Health), &e.Health) == nil {
				e.Behind = e.Revision != state.Document.Revision
				edges = append(edges, e)
			}
		}
	})
	return edges, err
}
