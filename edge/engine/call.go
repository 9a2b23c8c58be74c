package engine

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/table"
)

// Call is the working memory of one request: Begin, fill Context, select flags, then answer.
// Reusing one allocates nothing.
type Call struct {
	Context table.Context
	State   *State
	// PublicOnly hides the flags that are not clientVisible.
	PublicOnly bool
	// AlwaysSample makes an event whatever the sample rate.
	AlwaysSample bool

	engine    *Engine
	now       time.Time
	evaluator table.Evaluator
	selection table.Selection
	flags     []int32
	unknown   []string
	all       bool
	ids       []table.ResultID
	key       []byte
	lane      analytics.Lane
}

// Answer is a rendered answer.
type Answer struct {
	Body []byte
	// Sum is a hash of the results.
	Sum   uint64
	Cache CacheUse
}

// CacheUse is the cache's part in an answer.
type CacheUse uint8

// The cache is Bypassed where asking it would not pay.
const (
	Bypassed CacheUse = iota
	Missed
	Hit
)

// Begin fixes the document and the time of a call. It is false before the first document.
func (e *Engine) Begin(c *Call, now time.Time) bool {
	if c.engine != e {
		c.engine, c.lane = e, analytics.Lane{}
	}
	c.State = e.State()
	c.now = e.clock(now)
	c.PublicOnly = false
	c.AlwaysSample = false
	c.Context.Reset()
	return c.State != nil
}

// SelectAll asks for every flag.
func (c *Call) SelectAll() {
	c.flags = c.State.Table.Flags(c.PublicOnly)
	c.unknown = nil
	c.all = true
}

// Select asks for the keys.
func (c *Call) Select(keys ...string) {
	c.selection.Resolve(c.State.Table, keys, c.PublicOnly)
	c.flags = c.selection.Flags
	c.unknown = c.selection.Unknown
	c.all = false
}

// Selected counts the flags asked for that exist, and those that do not.
func (c *Call) Selected() (known, unknown int) { return len(c.flags), len(c.unknown) }

// Evaluate gives the results of the selected flags that exist, good until the next use of c.
func (c *Call) Evaluate() []table.ResultID {
	c.Bind()
	return c.evaluate()
}

var notFound = table.Result{Source: table.NotFound}

// Result evaluates a selection of one key. The result must not be changed.
func (c *Call) Result() *table.Result {
	if ids := c.Evaluate(); len(ids) > 0 {
		return &c.State.Table.Results()[ids[0]]
	}
	return &notFound
}

// ResultOf evaluates one flag for the context that is bound. The result must not be changed.
func (c *Call) ResultOf(key string) *table.Result {
	number, found := c.State.Table.Find(key, false)
	if !found {
		c.Select(key)
		c.record(nil)
		return &notFound
	}
	return c.resultOf(number)
}

// LaterResultOf is ResultOf at any time after the context was bound. It is nil if that must be bound again.
func (c *Call) LaterResultOf(key string) *table.Result {
	number, found := c.State.Table.Find(key, false)
	if !found || c.State != c.engine.State() || !c.evaluator.StillHolds(number, c.engine.now) {
		return nil
	}
	// The recorder takes the zero time to mean now, and reads the clock only for a sample.
	c.now = c.engine.clock(time.Time{})
	return c.resultOf(number)
}

func (c *Call) resultOf(number int32) *table.Result {
	c.all = false
	c.unknown = nil
	c.ids = append(c.ids[:0], c.evaluator.Evaluate(number))
	c.record(c.ids)
	return &c.State.Table.Results()[c.ids[0]]
}

// Bucket is the rollout bucket of the flag that Result has just evaluated.
func (c *Call) Bucket() (bucket int32, hasID bool) { return c.evaluator.Bucket(c.flags[0]) }

// Now is the time of the call.
func (c *Call) Now() time.Time { return c.now }

// Explain explains the first selected flag.
func (c *Call) Explain() table.Explanation {
	c.Bind()
	return c.evaluator.Explain(c.flags[0])
}

// SetPause gives the evaluator a function to call often during long work.
func (c *Call) SetPause(f func()) { c.evaluator.SetPause(f) }

// Unknown lists the selected keys that name no flag.
func (c *Call) Unknown() []string { return c.unknown }

// EvaluateUncounted is Evaluate for one context of a batch, which may yet be refused as a whole.
func (c *Call) EvaluateUncounted() []table.ResultID {
	c.Bind()
	ids := c.decide()
	if recorder := c.engine.options.Recorder; recorder != nil {
		recorder.Sample(c.State.index, &c.evaluator, ids, c.now, c.AlwaysSample)
	}
	return ids
}

// Count counts all the results of a batch of so many contexts.
func (c *Call) Count(ids []table.ResultID, contexts int) {
	switch recorder := c.engine.options.Recorder; {
	case recorder == nil:
	case c.all:
		recorder.CountBulk(&c.lane, c.State.index, ids)
	default:
		recorder.Count(&c.lane, c.State.index, ids, contexts*len(c.unknown))
	}
}

// Answer renders the whole answer into buffer. The cache holds results and not their text, because
// copying a hundred pieces that are in the CPU's cache beats copying one answer that is not.
func (c *Call) Answer(buffer []byte, in *table.Envelope) Answer {
	ids, use := c.results()
	body, sum := c.State.Table.Render(buffer[:0], in, ids, c.unknown)
	return Answer{Body: body, Sum: sum, Cache: use}
}

// AnswerWithVersions is Answer with each flag's version, timing and fallback.
func (c *Call) AnswerWithVersions(buffer []byte) Answer {
	ids, use := c.results()
	body, sum := c.State.Table.RenderVersions(buffer[:0], &table.Versioned{
		Selection: table.Selection{Flags: c.flags, Unknown: c.unknown},
		IDs:       ids,
		Now:       c.now,
	}, c.timingOf)
	return Answer{Body: body, Sum: sum, Cache: use}
}

func (c *Call) timingOf(key string, found bool) (t table.Timing) {
	if !found && c.PublicOnly {
		// A flag that is hidden must look like one that never existed.
		key = ""
	}
	t.StoppedAt, t.LiftedAt, t.Revision = c.State.Stops.Timing(key)
	return t
}

// results evaluates the selection, through the cache where that pays.
func (c *Call) results() (ids []table.ResultID, use CacheUse) {
	c.Bind()
	if !c.makeCacheKey() {
		return c.evaluate(), Bypassed
	}
	cheap := len(c.flags) <= cheapFlags && !c.State.Table.AnyCostly()
	cached, recurring := c.engine.cache.Get(c.State.generation, c.key, cheap)
	if cached != nil {
		c.record(*cached)
		return *cached, Hit
	}
	ids = c.evaluate()
	if recurring && !c.evaluator.Random() {
		// The copy is made only if the cache takes it.
		clone := func() []table.ResultID { return slices.Clone(ids) }
		c.engine.cache.Offer(c.State.generation, c.key, resultBytes*len(ids), c.now, clone)
	}
	return ids, Missed
}

// Bind reads the context into the evaluator. Only ResultOf needs its caller to do that.
func (c *Call) Bind() { c.evaluator.Bind(c.State.Table, &c.Context, c.now) }

func (c *Call) evaluate() []table.ResultID {
	ids := c.decide()
	c.record(ids)
	return ids
}

func (c *Call) decide() []table.ResultID {
	if len(c.flags) == len(c.State.Table.Keys()) {
		c.ids = c.evaluator.EvaluateAll(c.ids)
	} else {
		c.ids = c.evaluator.EvaluateEach(c.ids[:0], c.flags)
	}
	return c.ids
}

func (c *Call) record(ids []table.ResultID) {
	if recorder := c.engine.options.Recorder; recorder != nil {
		c.Count(ids, 1)
		recorder.Sample(c.State.index, &c.evaluator, ids, c.now, c.AlwaysSample)
	}
}

// resultBytes is the size of a table.ResultID.
const resultBytes = 4

// fewFlags is the longest list of keys that is quicker to evaluate than to look up;
// BenchmarkCache in bench/ shows it.
const fewFlags = 8

// cheapFlags is the most flags with no regex that are quicker to evaluate than to fetch from main memory.
const cheapFlags = 200

// largestCachedContext keeps callers from filling the cache with their own bytes.
const largestCachedContext = 2 << 10

// makeCacheKey is false where the cache cannot pay for itself.
func (c *Call) makeCacheKey() bool {
	if c.engine.cache == nil || len(c.unknown) > 0 {
		return false
	}
	if !c.all && len(c.flags) <= fewFlags && !slices.ContainsFunc(c.flags, c.State.Table.Costly) {
		return false
	}
	// Within one table, all flags and all public flags differ in number or are the same.
	key := binary.AppendUvarint(c.key[:0], c.engine.number)
	key = binary.AppendUvarint(key, uint64(len(c.flags)))
	if c.all {
		key = append(key, 'a')
	} else {
		key = append(key, 'k')
		for _, number := range c.flags {
			key = binary.LittleEndian.AppendUint16(key, uint16(number))
		}
	}
	c.key = c.evaluator.AppendInputs(key)
	return len(c.key)-len(key) <= largestCachedContext
}
