package registry

import (
	"errors"
	"fmt"
	"net/http"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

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

var codes = map[int]string{
	http.StatusBadRequest: "INVALID_REQUEST", http.StatusUnauthorized: "UNAUTHORIZED", http.StatusForbidden: "FORBIDDEN",
	http.StatusNotFound: "NOT_FOUND", http.StatusMethodNotAllowed: "METHOD_NOT_ALLOWED", http.StatusConflict: "CONFLICT",
	http.StatusPreconditionFailed: "VERSION_CHANGED", http.StatusRequestEntityTooLarge: "BODY_TOO_LARGE", http.StatusUnprocessableEntity: "INVALID",
	http.StatusPreconditionRequired: "APPROVAL_REQUIRED", http.StatusInternalServerError: "INTERNAL", http.StatusServiceUnavailable: "UNAVAILABLE",
}

// Refusal makes an Error with the usual code for its HTTP status.
func Refusal(status int, format string, args ...any) *Error {
	return &Error{Status: status, Code: codes[status], Message: fmt.Sprintf(format, args...)}
}

// Invalid is the refusal of one field.
func Invalid(field, format string, args ...any) error {
	return flagset.Problems{{Field: field, Cause: fmt.Sprintf(format, args...)}}
}

func notFound(what, name string) error {
	return Refusal(http.StatusNotFound, "there is no %s %.120q", what, name)
}

// AsRefusal gives any error as an Error. One that is no fault of the caller's is logged, and not shown.
func (s *Service) AsRefusal(err error) *Error {
	if refusal, ok := errors.AsType[*Error](err); ok {
		return refusal
	}
	if problems, ok := errors.AsType[flagset.Problems](err); ok {
		refusal := Refusal(http.StatusUnprocessableEntity, "%v", problems)
		refusal.Problems = problems
		return refusal
	}
	if tooLarge, ok := errors.AsType[*http.MaxBytesError](err); ok {
		return Refusal(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d MiB", tooLarge.Limit>>20)
	}
	switch {
	case errors.Is(err, store.ErrBadText), errors.Is(err, analytics.ErrBadBatch):
		return Refusal(http.StatusBadRequest, "%v", err)
	case errors.Is(err, store.ErrUnavailable):
		s.log.Warn("a request failed", zap.Error(err))
		return Refusal(http.StatusServiceUnavailable, "the database is unavailable; edges go on serving, and a change may need to be made again")
	}
	s.log.Error("a request failed", zap.Error(err))
	return Refusal(http.StatusInternalServerError, "the request failed inside flagedge; its log has the cause")
}
