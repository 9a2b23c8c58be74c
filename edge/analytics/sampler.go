package analytics

import (
	"math/rand/v2"
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/table"
)

const (
	queueEvents = 8192
	queueBytes  = 8 << 20
	// maxContextBytes and maxEventBytes keep any event well inside a batch.
	maxContextBytes = 64 << 10
	maxEventBytes   = MaxBatchBytes / 2
	// restFor lets samples gather. A request that found the sampler waiting would pay a system call to wake it.
	restFor = time.Millisecond
)

// A sampler takes the least from a request, a copy of its context and result numbers, and renders
// the event on a goroutine of its own.
type sampler struct {
	recorder *Recorder
	// below is the rate as a threshold on 53 bits, which a float holds exactly.
	below   uint64
	private []string
	queue   chan *sample
	queued  atomic.Int64
	free    sync.Pool
	sampled atomic.Uint64
}

type sample struct {
	table   *table.Table
	time    time.Time
	rate    float64
	always  bool
	context []byte
	ids     []table.ResultID
}

func (s *sample) size() int64 { return int64(len(s.context) + 4*len(s.ids)) }

func newSampler(r *Recorder) *sampler {
	return &sampler{
		recorder: r,
		below:    uint64(r.options.SampleRate * (1 << 53)),
		private:  table.WithOtherNames(r.options.Private),
		queue:    make(chan *sample, queueEvents),
		free:     sync.Pool{New: func() any { return new(sample) }},
	}
}

// isSampled goes by the user, so that the same users are followed on every edge and can be counted.
// Its mixing is not bucketing's, so being sampled says nothing about any rollout.
func (s *sampler) isSampled(e *table.Evaluator) bool {
	z, identified := e.UserHash()
	if !identified {
		z = rand.Uint64()
	}
	// MurmurHash3's finaliser.
	z = (z ^ z>>33) * 0xFF51AFD7ED558CCD
	z = (z ^ z>>33) * 0xC4CEB9FE1A85EC53
	z ^= z >> 33
	return z>>11 < s.below
}

// Sample makes an event of the bound context if its user is among the sampled, or always is set. The zero time
// stands for the present.
func (r *Recorder) Sample(x *Index, e *table.Evaluator, ids []table.ResultID, now time.Time, always bool) {
	s := r.sampler
	if len(*r.workers.Load()) == 0 || (!always && !s.isSampled(e)) {
		return
	}
	if now.IsZero() {
		now = time.Now()
	}
	s.sampled.Add(1)
	next := s.free.Get().(*sample)
	*next = sample{
		table:   x.table,
		time:    now,
		rate:    r.options.SampleRate,
		always:  always,
		context: e.AppendContext(next.context[:0], s.private),
		ids:     append(next.ids[:0], ids...),
	}
	if always {
		next.rate = 1
	}
	queued := s.queued.Add(next.size())
	if queued <= queueBytes && len(next.context) <= maxContextBytes {
		select {
		case s.queue <- next:
			return
		default:
		}
	}
	s.release(next)
	for _, w := range *r.workers.Load() {
		w.dropped.Add(1)
	}
}

func (s *sampler) release(done *sample) {
	s.queued.Add(-done.size())
	done.table = nil
	if cap(done.context) <= maxContextBytes {
		s.free.Put(done)
	}
}

func (s *sampler) run() {
	r := s.recorder
	defer close(r.rendered)
	var line []byte
	closing := false
	for !closing || len(s.queue) > 0 {
		select {
		case <-r.closing:
			closing = true
		case next := <-s.queue:
			line = s.dispatch(next, line[:0])
			s.release(next)
			if len(s.queue) == 0 {
				time.Sleep(restFor)
			}
		}
	}
}

// dispatch gives a sample to each sink's worker. It renders the event into line at most once, and only if
// a sink wants it and is not stuck.
func (s *sampler) dispatch(next *sample, line []byte) []byte {
	for _, w := range *s.recorder.workers.Load() {
		if !next.always && rand.Float64() >= eventShareOf(w.sink()) {
			w.withhold(next)
			continue
		}
		if len(line) == 0 && w.hasRoom() {
			line = next.appendEvent(line)
		}
		w.addEvent(line)
	}
	return line
}

var resultsEnvelope = table.Envelope{Form: table.Member, Open: `,"results":{`, Close: "}}\n"}

func (s *sample) appendEvent(dst []byte) []byte {
	dst = append(dst, `{"time":"`...)
	dst = s.time.UTC().AppendFormat(dst, "2006-01-02T15:04:05.000Z")
	dst = append(dst, `","revision":`...)
	dst = strconv.AppendInt(dst, s.table.Document().Revision, 10)
	dst = append(dst, `,"sampleRate":`...)
	dst = strconv.AppendFloat(dst, s.rate, 'f', -1, 64)
	dst = append(dst, `,"context":`...)
	dst = append(dst, s.context...)
	whole, _ := s.table.Render(dst, &resultsEnvelope, s.ids, nil)
	if len(whole) > maxEventBytes {
		// The context alone is still good for replaying.
		whole, _ = s.table.Render(whole[:len(dst)], &resultsEnvelope, nil, nil)
	}
	return whole
}
