// Package failure turns any error into a refusal that is fit to show, and logs those that are no fault of the caller's.
package failure

import (
	"errors"
	"log/slog"
	"net/http"
	"time"

	"golang.org/x/time/rate"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Reporter logs failures.
type Reporter struct {
	log *slog.Logger
	// diskWarning keeps a full disk from being logged for each request.
	diskWarning rate.Sometimes
}

// NewReporter makes a Reporter.
func NewReporter(log *slog.Logger) *Reporter {
	return &Reporter{log: log, diskWarning: rate.Sometimes{Interval: time.Minute}}
}

// AsRefusal gives any error as a refusal. One that is no fault of the caller's is logged, and not shown.
func (r *Reporter) AsRefusal(err error) *api.Error {
	if refused, ok := errors.AsType[*api.Error](err); ok {
		return refused
	}
	if problems, ok := errors.AsType[flagset.Problems](err); ok {
		refused := refusal.New(http.StatusUnprocessableEntity, "%v", problems)
		refused.Problems = problems
		return refused
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return refusal.New(http.StatusRequestEntityTooLarge,
			"the body is larger than the limit of %d MiB", tooLarge.Limit>>20)
	}
	if full, ok := errors.AsType[*store.DiskError](err); ok {
		r.diskWarning.Do(func() { r.log.Warn("the disk is short of room", "error", full) })
		return refusal.New(http.StatusServiceUnavailable, "%v", full)
	}
	switch {
	case errors.Is(err, store.ErrBadText), errors.Is(err, analytics.ErrBadBatch):
		return refusal.New(http.StatusBadRequest, "%v", err)
	case errors.Is(err, store.ErrUnavailable):
		r.log.Warn("a request failed", "error", err)
		return refusal.New(http.StatusServiceUnavailable,
			"the database is unavailable; edges go on serving, and a change may need to be made again")
	}
	r.log.Error("a request failed", "error", err)
	return refusal.New(http.StatusInternalServerError, "the request failed inside flagedge; its log has the cause")
}
