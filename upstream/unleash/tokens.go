package unleash

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
	"golang.org/x/time/rate"

	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

const (
	// firstWait is for a token that has never been seen, and shortWait for one whose verdict is long overdue.
	firstWait = 1900 * time.Millisecond
	shortWait = 250 * time.Millisecond
	// retryAfter is the least time between two questions about one token.
	retryAfter = time.Second
	// refusalLasts at most, so that a token that was tried too early soon works.
	refusalLasts = time.Minute

	// These bound what strangers can cost: questions to the server, and memory.
	strangersPerSecond, strangersAtOnce = 20, 100
	mostStrangers                       = 10_000
)

var (
	errUnverified = errors.New("the token is new here, and the Unleash server cannot be asked about it")
	errCrowded    = errors.New("too many unknown tokens are being tried; try again in a moment")
)

type digest = [sha256.Size]byte

// tokens knows callers' tokens by their hashes alone. So one can be checked again only while it is in use.
type tokens struct {
	// server is nil where there are only trusted tokens.
	server   *server
	interval time.Duration
	log      *zap.Logger
	// valid is replaced whole, under mu, so that a request reads it with no lock.
	valid atomic.Pointer[map[digest]*verdict]

	mu        sync.Mutex
	strangers map[digest]*verdict
	allowance *rate.Limiter

	// place is nil with no data folder.
	place       *saved.Copy
	unsaved     chan struct{}
	saveFailing atomic.Bool
}

// A verdict is what is known of one token.
type verdict struct {
	// scope is nil for a stranger. It changes only with a new verdict in tokens.valid.
	scope   *unleashapi.Scope
	trusted bool
	// due is when to ask again, in Unix nanoseconds.
	due atomic.Int64

	// tokens.mu guards the rest. asking is closed when the question under way ends; waiters stop at patience.
	asking   chan struct{}
	patience time.Time
	// refused is set for a stranger that the server has turned down, and failed while it cannot be asked.
	refused, failed bool
}

func newTokens(s *server, options Options) *tokens {
	t := &tokens{
		server:    s,
		interval:  options.TokenInterval,
		log:       options.Logger.WithOptions(zap.WrapCore(onceAMinute)),
		strangers: map[digest]*verdict{},
		allowance: rate.NewLimiter(strangersPerSecond, strangersAtOnce),
		unsaved:   make(chan struct{}, 1),
	}
	t.valid.Store(&map[digest]*verdict{})
	if s != nil && options.DataDir != "" {
		t.restore(options.DataDir)
	}
	return t
}

func onceAMinute(core zapcore.Core) zapcore.Core {
	return zapcore.NewSamplerWithOptions(core, time.Minute, 1, 0)
}

// hashOf copies the token to the stack, where a conversion would allocate.
func hashOf(token string) digest {
	var buffer [longestToken]byte
	return sha256.Sum256(append(buffer[:0], token...))
}

// trust is for the start, before any request.
func (t *tokens) trust(token string, scope *unleashapi.Scope) {
	(*t.valid.Load())[hashOf(token)] = &verdict{scope: scope, trusted: true}
}

func (t *tokens) identify(token string) (*unleashapi.Scope, error) {
	hash := hashOf(token)
	known := (*t.valid.Load())[hash]
	switch {
	case known != nil && (known.trusted || time.Now().UnixNano() < known.due.Load()):
		return known.scope, nil
	case t.server == nil || !isWellFormed(token):
		return nil, unleashapi.ErrRefused
	}
	asking, patience, err := t.ask(hash, token)
	if err != nil {
		return nil, err
	}
	if asking != nil {
		select {
		case <-asking:
		case <-time.After(time.Until(patience)):
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	if known := (*t.valid.Load())[hash]; known != nil {
		return known.scope, nil
	}
	if stranger := t.strangers[hash]; stranger != nil && stranger.refused {
		return nil, unleashapi.ErrRefused
	}
	return nil, errUnverified
}

// ask starts a question to the server, if one is due and none is under way. It gives what to wait for, and how long.
func (t *tokens) ask(hash digest, token string) (asking <-chan struct{}, patience time.Time, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	v := cmp.Or((*t.valid.Load())[hash], t.strangers[hash])
	if v != nil && (v.asking != nil || now.UnixNano() < v.due.Load()) {
		return v.asking, v.patience, nil
	}
	if (v == nil || v.scope == nil) && !t.allowance.Allow() {
		if v != nil {
			return nil, now, nil
		}
		return nil, now, errCrowded
	}
	wait := shortWait
	switch {
	case v == nil:
		v = &verdict{}
		t.addStranger(hash, v)
		wait = firstWait
	case v.scope != nil && (v.failed || now.UnixNano() < v.due.Load()+int64(t.interval)):
		// A token in steady use is never held up, and nor is any by an outage.
		wait = 0
	}
	v.asking = make(chan struct{})
	v.patience = now.Add(wait)
	go t.check(hash, strings.Clone(token), v)
	return v.asking, v.patience, nil
}

// addStranger makes room by forgetting any other.
func (t *tokens) addStranger(hash digest, v *verdict) {
	for other := range t.strangers {
		if len(t.strangers) < mostStrangers {
			break
		}
		delete(t.strangers, other)
	}
	t.strangers[hash] = v
}

func (t *tokens) check(hash digest, token string, v *verdict) {
	scope, err := t.server.validate(token)
	t.mu.Lock()
	defer t.mu.Unlock()
	close(v.asking)
	v.asking = nil
	v.failed = err != nil
	next, lasts := v, t.interval
	switch {
	case err != nil:
		t.log.Warn("a token could not be checked; known ones still work", zap.Error(err))
		lasts = retryAfter
	case scope == nil:
		next = &verdict{refused: true}
		lasts = min(lasts, refusalLasts)
		t.addStranger(hash, next)
		if v.scope != nil {
			t.setValid(hash, nil)
		}
	case !isSame(v.scope, scope):
		next = &verdict{scope: scope}
		delete(t.strangers, hash)
		t.setValid(hash, next)
	}
	next.due.Store(time.Now().Add(lasts).UnixNano())
}

func isSame(a, b *unleashapi.Scope) bool {
	return a != nil && a.Backend == b.Backend && a.Environment == b.Environment && slices.Equal(a.Projects, b.Projects)
}

// setValid takes nil for a token that is valid no more.
func (t *tokens) setValid(hash digest, v *verdict) {
	valid := maps.Clone(*t.valid.Load())
	valid[hash] = v
	if v == nil {
		delete(valid, hash)
	}
	t.valid.Store(&valid)
	t.markUnsaved()
}
