// Package refusal is how any part of the registry says no, in words that are fit to show the caller.
package refusal

import (
	"fmt"
	"net/http"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var codes = map[int]string{
	http.StatusBadRequest:            "INVALID_REQUEST",
	http.StatusUnauthorized:          "UNAUTHORIZED",
	http.StatusForbidden:             "FORBIDDEN",
	http.StatusNotFound:              "NOT_FOUND",
	http.StatusMethodNotAllowed:      "METHOD_NOT_ALLOWED",
	http.StatusConflict:              "CONFLICT",
	http.StatusPreconditionFailed:    "VERSION_CHANGED",
	http.StatusRequestEntityTooLarge: "BODY_TOO_LARGE",
	http.StatusUnprocessableEntity:   "INVALID",
	http.StatusPreconditionRequired:  "APPROVAL_REQUIRED",
	http.StatusInternalServerError:   "INTERNAL",
	http.StatusServiceUnavailable:    "UNAVAILABLE",
}

// New makes an Error with the usual code for its HTTP status.
func New(status int, format string, args ...any) *api.Error {
	return &api.Error{Status: status, Code: codes[status], Message: fmt.Sprintf(format, args...)}
}

// Invalid is the refusal of one field.
func Invalid(field, format string, args ...any) error {
	return flagset.Problems{{Field: field, Cause: fmt.Sprintf(format, args...)}}
}

// NotFound is for a flag, segment or the like that does not exist.
func NotFound(what, name string) error {
	return New(http.StatusNotFound, "there is no %s %.120q", what, name)
}

// NotFoundBut is NotFound for a name that looks like a slip for another.
func NotFoundBut(what, name, meant string) error {
	return New(http.StatusNotFound, "there is no %s %.120q; did you mean %.120q?", what, name, meant)
}

// Conflict is for a request that does not fit how things stand.
func Conflict(format string, args ...any) error { return New(http.StatusConflict, format, args...) }

// Forbidden is for an actor who may not.
func Forbidden(format string, args ...any) error { return New(http.StatusForbidden, format, args...) }

// Unavailable is for what may work later, through no fault of the caller's.
func Unavailable(format string, args ...any) error {
	return New(http.StatusServiceUnavailable, format, args...)
}

// Unapproved is for a change that lacks its approval.
func Unapproved(needs *api.Needs, problem string) error {
	refused := New(http.StatusPreconditionRequired, "%s", problem)
	refused.Needs = needs
	return refused
}

// DependencyOff is for turning a flag on while one that it requires is off.
func DependencyOff(flag, required string) error {
	refused := New(http.StatusPreconditionRequired,
		"%s requires %s, which is off for everyone; turn that on first", flag, required)
	refused.Code = "DEPENDENCY_OFF"
	return refused
}

// MergeConflicts is for a merge in which the file and the registry have changed some fields differently.
func MergeConflicts(conflicts flagset.Problems) error {
	refused := New(http.StatusConflict, "nothing was imported, since the file and the registry have both changed %s",
		english.Plural(len(conflicts), "field", ""))
	refused.Code = "MERGE_CONFLICT"
	refused.Problems = conflicts
	return refused
}

// CheckText refuses a reason or the like that cannot be stored.
func CheckText(field, text string) error {
	const maxTextBytes = 10_000
	if len(text) > maxTextBytes || !wire.IsText(text) {
		return Invalid(field, "must be UTF-8 text of at most 10,000 bytes, with no NUL")
	}
	return nil
}
