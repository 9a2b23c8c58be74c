package api

import (
	"github.com/flagedge/flagedge/edge/analytics"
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
	// Experiment is the test that is running, or else the last one, whatever the span.
	Experiment *Comparison `json:"experiment,omitzero"`
	// PastExperiments are the finished tests, the latest first.
	PastExperiments []*Comparison `json:"pastExperiments,omitempty"`
	// RollbackWarning says why the flag's automatic rollback is not protecting it.
	RollbackWarning string `json:"rollbackWarning,omitzero"`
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
	Total       int64   `json:"total"`
	Errors      int64   `json:"errors"`
	Percent     float64 `json:"errorRate"`
	Conversions int64   `json:"conversions,omitzero"`
}

// Edge is an edge's last report.
type Edge struct {
	analytics.Health
	LastContact wire.Time `json:"lastContact"`
	// Behind is set if it then had another revision than the registry has now.
	Behind bool `json:"behind"`
}

// Erasure counts the sampled contexts of a user that have been erased.
type Erasure struct {
	Erased int64 `json:"erased"`
}
