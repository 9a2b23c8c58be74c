package table

import (
	"encoding/binary"
	"encoding/hex"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// A summary is what a caller is told of a flag beside its result. A table works it out when it is first asked for, so
// that a change need not find the flags that depend on it.
type summary struct {
	version digest
	// digits is the version as text.
	digits   [16]byte
	possible []possibility
	// Every context gets common from the instant since on. Until then the fallback is killed.
	common *Result
	since  instant
	killed Answer
}

// summary takes no lock. Two that ask at once both work it out, and neither waits.
func (t *Table) summary(number int32) *summary {
	if t.summaries.Load() == nil {
		t.summaries.CompareAndSwap(nil, new(make([]atomic.Pointer[summary], len(t.flags))))
	}
	place := &(*t.summaries.Load())[number]
	s := place.Load()
	if s == nil {
		s = t.summarise(number)
		place.Store(s)
	}
	return s
}

func (t *Table) summarise(number int32) *summary {
	s := &summary{
		version:  t.versionOf(number),
		possible: t.possibilities(number),
		killed:   stoppedAnswer(t.flags[number].spec),
	}
	s.common, s.since = t.settled(s.possible)
	var raw [8]byte
	binary.BigEndian.PutUint64(raw[:], uint64(s.version))
	hex.Encode(s.digits[:], raw[:])
	return s
}

func (s *summary) fallback(now instant) Answer {
	if now >= s.since {
		return s.common.Answer()
	}
	return s.killed
}

// Version is a hash of all that decides a flag's answers: its own fields, its segments, its plans, the flags that it
// requires, and Forced. It is the same in any table and any process. It is not for the tables of CompileUnleash.
func (t *Table) Version(number int32) string { return jsontape.View(t.summary(number).digits[:]) }

// Fallback is the flag's answer if every context gets the same one from now on, and else what a kill serves.
// It is not for the tables of CompileUnleash.
func (t *Table) Fallback(number int32, now time.Time) Answer {
	return t.summary(number).fallback(now.UnixMicro())
}
