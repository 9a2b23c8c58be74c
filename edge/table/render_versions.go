package table

import (
	"strconv"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Timing is what lets a caller tell which of two versions of a flag is the later.
type Timing struct{ Revision, StoppedAt, LiftedAt int64 }

// Versioned is an answer whose results each come with their flag's version, timing and fallback.
type Versioned struct {
	// IDs has a result for each of the Flags.
	Selection
	IDs []ResultID
	Now time.Time
}

// RenderVersions is Render for such an answer. timingOf is told whether the key is among the answer's flags.
func (t *Table) RenderVersions(
	dst []byte, v *Versioned, timingOf func(key string, found bool) Timing,
) (_ []byte, sum uint64) {
	start := len(dst)
	dst = append(dst, '{')
	fragments := t.fragments(Member)
	now := v.Now.UnixMicro()
	var timings timingWriter
	for i, id := range v.IDs {
		r, s, member := &t.results[id], t.summary(v.Flags[i]), fragments[id].text
		dst = append(dst, member[:len(member)-len("},")]...)
		dst = append(dst, `,"reason":"`...)
		dst = append(dst, r.Reason...)
		dst = append(dst, `","version":"`...)
		dst = append(dst, s.digits[:]...)
		dst = append(dst, '"')
		dst = timings.append(dst, timingOf(r.Key, true))
		dst = append(dst, `,"fallback":{`...)
		dst = s.fallback(now).appendFields(dst)
		dst = append(dst, "}},"...)
	}
	for _, key := range v.Unknown {
		dst = Member.append(dst, &Result{Key: key, Source: NotFound})
		dst = append(dst[:len(dst)-len("},")], `,"reason":"ERROR","version":""`...)
		dst = timings.append(dst, timingOf(key, false))
		dst = append(dst, `,"fallback":null},`...)
	}
	dst = jsontape.Close(dst, '}')
	return dst, xxhash.Sum64(dst[start:])
}

// A timingWriter copies the text of the last timing where it can, since most flags have the same.
type timingWriter struct {
	last       Timing
	start, end int
}

func (w *timingWriter) append(dst []byte, timing Timing) []byte {
	if w.end > 0 && timing == w.last {
		return append(dst, dst[w.start:w.end]...)
	}
	w.last = timing
	w.start = len(dst)
	dst = append(dst, `,"revision":`...)
	dst = strconv.AppendInt(dst, timing.Revision, 10)
	dst = append(dst, `,"stoppedAt":`...)
	dst = strconv.AppendInt(dst, timing.StoppedAt, 10)
	dst = append(dst, `,"liftedAt":`...)
	dst = strconv.AppendInt(dst, timing.LiftedAt, 10)
	w.end = len(dst)
	return dst
}
