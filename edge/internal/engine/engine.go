// Package engine is the inside of an edge.Edge: the current table, the cache, and the steps from a
// context to an answer. It is apart so that httpapi can reach what users need not.
package engine

import (
	"strconv"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/cache"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

// Config is what an Engine is made with.
type Config struct {
	CacheBytes int64
	Forced     table.Forced
	Now        func() time.Time
}

// Engine serves one document at a time.
type Engine struct {
	state  atomic.Pointer[State]
	cache  *cache.Cache[cachedAnswer]
	config Config
	// loading orders swaps. No request takes it.
	loading sync.Mutex
}

// State is all that belongs to one document. A request loads it once, so no answer mixes two.
type State struct {
	Table *table.Table
	// Revision is the document's, as text for a header.
	Revision   []byte
	generation uint64
}

// New makes an engine that has no document yet.
func New(config Config) (e *Engine, err error) {
	if config.Now == nil {
		config.Now = time.Now
	}
	e = &Engine{config: config}
	if config.CacheBytes > 0 {
		e.cache, err = cache.New[cachedAnswer](config.CacheBytes)
	}
	return e, err
}

// State is nil before the first document.
func (e *Engine) State() *State { return e.state.Load() }

// Load compiles a document and swaps it in whole.
func (e *Engine) Load(doc *flagset.Document) error {
	compiled, err := table.Compile(doc, e.config.Forced)
	if err != nil {
		return err
	}
	next := &State{Table: compiled, Revision: strconv.AppendInt(nil, doc.Revision, 10)}
	e.loading.Lock()
	defer e.loading.Unlock()
	if previous := e.State(); previous != nil {
		next.generation = previous.generation + 1
	}
	e.state.Store(next)
	return nil
}

// Close stops the cache.
func (e *Engine) Close() {
	if e.cache != nil {
		e.cache.Close()
	}
}
