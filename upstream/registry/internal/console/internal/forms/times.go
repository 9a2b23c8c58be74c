package forms

import (
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// formatTime suits a datetime-local input. It is in UTC; static/times.js converts to the browser's zone and back.
func formatTime(t time.Time) string {
	return textIf(!t.IsZero(), strings.TrimSuffix(t.UTC().Format("2006-01-02T15:04:05"), ":00"))
}

// setTime keeps the instant beside the input, which cannot hold a fraction of a second.
func (f Field) setTime(name string, t time.Time) {
	f.Set(name, formatTime(t), name+".exact", textIf(!t.IsZero(), t.UTC().Format(time.RFC3339Nano)))
}

// time is nil where nothing was typed.
func (f Field) time(name string) any {
	exact, err := time.Parse(time.RFC3339Nano, f.Get(name+".exact"))
	if err == nil && formatTime(exact) == f.Get(name) {
		return exact.UTC().Format(time.RFC3339Nano)
	}
	return f.optional(name)
}

// PassedTimes lists the times that were typed in a form, and have already come.
func PassedTimes(f Field, now time.Time) (passed []time.Time) {
	check := func(f Field, name string) {
		at, err := flagset.ParseTime(f.Get(name))
		if err == nil && !at.After(now) && f.time(name) == f.optional(name) {
			passed = append(passed, at)
		}
	}
	check(f, "expiresAt")
	if f.Get("serve") == serveRollout {
		for _, step := range f.At("rollout.schedule").Rows() {
			check(step, "at")
		}
	}
	return passed
}
