package sink

import (
	"strconv"
	"sync/atomic"
)

// An eventShare is the share of events that a registry last asked for. The zero value is all of them.
type eventShare struct{ share atomic.Pointer[float64] }

// setShare takes anything but a share, and so no answer too, as all.
func (e *eventShare) setShare(text string) {
	share, err := strconv.ParseFloat(text, 64)
	if err == nil && share >= 0 && share <= 1 {
		e.share.Store(&share)
	} else {
		e.share.Store(nil)
	}
}

// EventShare makes a sink an [analytics.EventLimiter].
func (e *eventShare) EventShare() float64 {
	if share := e.share.Load(); share != nil {
		return *share
	}
	return 1
}
