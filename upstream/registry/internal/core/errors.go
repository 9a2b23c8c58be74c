package core

import (
	"errors"
	"net/http"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// AsRefusal gives any error as an Error. One that is no fault of the caller's is logged, and not shown.
func (c *Core) AsRefusal(err error) *refusal.Error {
	if refused, ok := errors.AsType[*refusal.Error](err); ok {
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
		c.diskWarning.Do(func() { c.Options.Logger.Warn("the disk is short of room", "error", full) })
		return refusal.New(http.StatusServiceUnavailable, "%v", full)
	}
	switch {
	case errors.Is(err, store.ErrBadText), errors.Is(err, analytics.ErrBadBatch):
		return refusal.New(http.StatusBadRequest, "%v", err)
	case errors.Is(err, store.ErrUnavailable):
		c.Options.Logger.Warn("a request failed", "error", err)
		return refusal.New(http.StatusServiceUnavailable,
			"the database is unavailable; edges go on serving, and a change may need to be made again")
	}
	c.Options.Logger.Error("a request failed", "error", err)
	return refusal.New(http.StatusInternalServerError, "the request failed inside flagedge; its log has the cause")
}
