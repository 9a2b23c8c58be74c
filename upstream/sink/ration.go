package sink

import (
	"strconv"
	"sync/atomic"
)

// A ration is the share of events that a registry last asked for. The zero value is all of them.
type ration struct{ share atomic.Pointer[float64] }

// note takes anything but a share, and so no answer too, as all.
func (r *ration) note(text string) {
	share, err := strconv.ParseFloat(text, 64)
	if err == nil && share >= 0 && share <= 1 {
		r.share.Store(&share)
	} else {
		r.share.Store(nil)
	}
}

// EventShare makes a sink an [analytics.Rationed].
func (r *ration) EventShare() float64 {
	if share := r.share.Load(); share != nil {
		return *share
	}
	return 1
}
