package change

import (
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// Standing is the console's name for a [serving.Standing].
type Standing = serving.Standing

// StandingOf takes the flag by itself.
func StandingOf(f *flagset.Flag, now time.Time) Standing { return serving.Of(f, now).Standing() }

// Serves is the flag's summary in words.
func Serves(doc *flagset.Document, key string, now time.Time) string {
	return serving.In(doc, now).Of(key).String()
}

// MayBeOn takes the flag by itself.
func MayBeOn(f *flagset.Flag, now time.Time) bool {
	return serving.Ever(f, now, func(s serving.Summary) bool { return !s.IsOff() })
}

// The callers' names for these.
var (
	Share     = serving.Percentage
	RolloutOf = serving.RolloutOf
)
