package api

import (
	"fmt"

	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Comparison sets each variant against the default one.
type Comparison struct {
	Since wire.Time `json:"since"`
	// Until and EndedBy are set for a test that has finished.
	Until   wire.Time `json:"until,omitzero"`
	EndedBy string    `json:"endedBy,omitzero"`
	// Basis says how the outcomes were reported. It is empty while there are none.
	Basis string `json:"basis,omitzero"`
	// Unit is the attribute whose values are counted.
	Unit     string `json:"unit"`
	Default  string `json:"default"`
	Variants []Arm  `json:"variants"`
	// Periods counts those that were compared apart.
	Periods int       `json:"periods"`
	LeftOut []LeftOut `json:"leftOut,omitempty"`
	// Sampled is set once only some of the new units are counted.
	Sampled bool `json:"sampled,omitzero"`
	// Winner is empty until there is one.
	Winner   string   `json:"winner,omitzero"`
	Verdict  string   `json:"verdict"`
	Warnings []string `json:"warnings"`
}

// The bases of a Comparison.
const (
	ByContexts = "contexts"
	ByTotals   = "totals"
)

// Users counts all the units that are compared.
func (c *Comparison) Users() (users int64) {
	for _, arm := range c.Variants {
		users += arm.Total
	}
	return users
}

// Units is what they are called.
func (c *Comparison) Units() string {
	switch {
	case c.Unit == "userId" || c.Basis != ByContexts:
		return "users"
	case c.Unit == "tenantId" || c.Unit == "organizationId":
		return "tenants"
	}
	return c.Unit + " values"
}

// Arm is one variant's users.
type Arm struct {
	Variant     string `json:"variant"`
	Weight      int64  `json:"weight"`
	Total       int64  `json:"total"`
	Errors      int64  `json:"errors"`
	Conversions int64  `json:"conversions"`

	// The rates are percentages, over all periods.
	ErrorRate      float64 `json:"errorRate"`
	ConversionRate float64 `json:"conversionRate"`
	// The differences are nil for the default variant, and while there are too few users.
	ErrorDifference      *Difference `json:"errorDifference,omitzero"`
	ConversionDifference *Difference `json:"conversionDifference,omitzero"`
	Verdict              string      `json:"verdict"`
}

// Difference is a variant's rate less the default one's, in percentage points.
type Difference struct {
	Points float64 `json:"points"`
	Low    float64 `json:"low"`
	High   float64 `json:"high"`
}

// String is like "+2.10 (+0.40 to +3.80)", or empty for nil.
func (d *Difference) String() string {
	if d == nil {
		return ""
	}
	return fmt.Sprintf("%+.2f (%+.2f to %+.2f)", d.Points, d.Low, d.High)
}

// LeftOut counts the units that are not compared for one reason.
type LeftOut struct {
	// Reason is the source of their result, or "no_comparison". Text says it for people.
	Reason string `json:"reason"`
	Text   string `json:"text"`
	Total  int64  `json:"total"`
}
