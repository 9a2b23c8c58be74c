package httpapi

import (
	"strconv"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAnIdempotencyKeyIsKeptForAnHourWheneverItCame(t *testing.T) {
	var keys idempotencyKeys
	start := time.Now()
	at := func(minute int) time.Time { return start.Add(time.Duration(minute) * time.Minute) }
	isKept := func(taken, now int) bool {
		_, isTaken := keys.find(strconv.Itoa(taken), at(now))
		return isTaken
	}
	for minute := range 400 {
		keys.take(strconv.Itoa(minute), 1, at(minute))
		rig.Equal(t, "after an hour", isKept(max(minute-60, 0), minute), true)
		rig.Equal(t, "after two hours", isKept(minute-120, minute), false)
	}
	rig.Equal(t, "after a quiet spell", isKept(399, 399+180), false)
}

func TestIdempotencyKeysAreBounded(t *testing.T) {
	var keys idempotencyKeys
	now := time.Now()
	const count = 2*keysPerGeneration + 1
	for n := range count {
		keys.take(strconv.Itoa(n), n, now)
	}
	rig.Equal(t, "keys", len(keys.current)+len(keys.previous), keysPerGeneration+1)
	accepted, isFirst := keys.take(strconv.Itoa(keysPerGeneration), 0, now)
	rig.Equal(t, "the oldest that must be kept", []any{accepted, isFirst}, []any{keysPerGeneration, false})
}
