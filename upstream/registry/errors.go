package registry

import (
	"errors"
	"net/http"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Error is a refusal that is fit to show. Nothing was written.
type Error = refusal.Error

// Refusal makes an Error with the usual code for its HTTP status.
func Refusal(status int, format string, args ...any) *Error {
	return refusal.New(status, format, args...)
}

// Invalid is the refusal of one field.
func Invalid(field, format string, args ...any) error { return refusal.Invalid(field, format, args...) }

// AsRefusal gives any error as an Error. One that is no fault of the caller's is logged, and not shown.
func (s *Service) AsRefusal(err error) *Error {
	if refused, ok := errors.AsType[*Error](err); ok {
		return refused
	}
	if problems, ok := errors.AsType[flagset.Problems](err); ok {
		refused := Refusal(http.StatusUnprocessableEntity, "%v", problems)
		refused.Problems = problems
		return refused
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return Refusal(http.StatusRequestEntityTooLarge,
			"the body is larger than the limit of %d MiB", tooLarge.Limit>>20)
	}
	if full, ok := errors.AsType[*store.DiskError](err); ok {
		s.seldom.Warn("the disk is short of room", zap.Error(full))
		return Refusal(http.StatusServiceUnavailable, "%v", full)
	}
	switch {
	case errors.Is(err, store.ErrBadText), errors.Is(err, analytics.ErrBadBatch):
		return Refusal(http.StatusBadRequest, "%v", err)
	case errors.Is(err, store.ErrUnavailable):
		s.log.Warn("a request failed", zap.Error(err))
		return Refusal(http.StatusServiceUnavailable,
			"the database is unavailable; edges go on serving, and a change may need to be made again")
	}
	s.log.Error("a request failed", zap.Error(err))
	return Refusal(http.StatusInternalServerError, "the request failed inside flagedge; its log has the cause")
}
