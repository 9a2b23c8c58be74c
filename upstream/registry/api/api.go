// Package api is the JSON that the admin API and the commands share. Each request and answer is declared here once,
// and the registry's own packages fill these types in.
//
// This package is not offered to other programs, and may change in any release.
package api

import (
	"net/url"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Base begins the path of each route of the admin API.
const Base = "/api/v1/admin"

// EscapeName makes a segment of a path. It also escapes the dots that a client or a proxy would take for steps.
func EscapeName(name string) string {
	if name == "." || name == ".." {
		return strings.ReplaceAll(name, ".", "%2E")
	}
	return url.PathEscape(name)
}

// Error is a refusal that is fit to show. Nothing was written.
type Error struct {
	Status   int              `json:"-"`
	Code     string           `json:"error"`
	Message  string           `json:"message"`
	Problems flagset.Problems `json:"problems,omitempty"`
	// Needs is set when the change lacks an approval.
	Needs *Needs `json:"needs,omitzero"`
}

func (e *Error) Error() string { return e.Message }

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
	to := min(from+p.Limit, len(all))
	return Page[T]{Data: append([]T{}, all[from:to]...), Total: len(all), Paging: p}
}

// ParseSpan reads a duration that may also be in days, such as "7d".
func ParseSpan(text string) (time.Duration, error) {
	if days, inDays := strings.CutSuffix(text, "d"); inDays {
		hours, err := time.ParseDuration(days + "h")
		return min(hours, 100_000*time.Hour) * 24, err
	}
	return time.ParseDuration(text)
}

// Health answers a probe that passes.
type Health struct {
	Status string `json:"status"`
}
