package unleash

import (
	"cmp"
	"crypto/sha256"
	"errors"
	"log/slog"
	"maps"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	lru "github.com/hashicorp/golang-lru/v2"
	"golang.org/x/time/rate"

	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

const (
	// A request waits newTokenWait for the check of a token that has never been seen, and overdueWait for
	// that of one whose last check is long overdue.
	newTokenWait = 1900 * time.Millisecond
	overdueWait  = 250 * time.Millisecond
	// retryAfter is the least time between two checks of one token.
	retryAfter = time.Second
	// maxRefusalTTL is short, so that a token that was tried too early soon works.
	maxRefusalTTL = time.Minute

	// These bound what unknown tokens can cost: calls to the server, and memory.
	unknownRate, unknownBurst = 20, 100
	maxUnknownTokens          = 10_000
)

var (
	errUnverified  = errors.New("the token is new here, and the Unleash server cannot be asked about it")
	errRateLimited = errors.New("too many unknown tokens are being tried; try again in a moment")
)

type digest = [sha256.Size]byte

// A tokenCache holds the server's answers on callers' tokens. It keeps only their hashes, so a token can be
// checked again only while it is in use.
type tokenCache struct {
	// setup is the Upstream's.
	setup    *atomic.Pointer[setup]
	interval time.Duration
	log      *slog.Logger
	// valid is replaced whole, under mu, so that a request reads it with no lock.
	valid atomic.Pointer[map[digest]*tokenEntry]

	mu sync.Mutex
	// unknown holds the tokens that were refused, or have had no answer yet.
	unknown *lru.Cache[digest, *tokenEntry]
	limiter *rate.Limiter

	saver *saved.Saver
	// checkWarning keeps an outage from being logged for each token.
	checkWarning rate.Sometimes
}

// A tokenEntry is what is known of one token.
type tokenEntry struct {
	// scope is nil for an unknown token. It never changes; the entry is replaced instead.
	scope *unleashapi.Scope
	// due is when to check again, in Unix nanoseconds.
	due atomic.Int64

	// tokenCache.mu guards the rest. checking is closed when the check under way ends. Requests wait for
	// that until deadline.
	checking chan struct{}
	deadline time.Time
	// refused never changes. It is set for a token that the server has turned down, and
	// failed while the server cannot be asked.
	refused, failed bool
}

func newTokenCache(current *atomic.Pointer[setup]) *tokenCache {
	s := current.Load()
	t := &tokenCache{
		setup:        current,
		interval:     s.TokenInterval,
		log:          s.Logger,
		checkWarning: rate.Sometimes{Interval: time.Minute},
		limiter:      rate.NewLimiter(unknownRate, unknownBurst),
	}
	// Only a size below 1 is an error.
	t.unknown, _ = lru.New[digest, *tokenEntry](maxUnknownTokens)
	t.saver = saved.NewSaver(func(err error) {
		t.log.Warn("known tokens cannot be saved, so a restart would need the server", "error", err)
	})
	t.valid.Store(&map[digest]*tokenEntry{})
	if s.checksTokens() && s.DataDir != "" {
		t.restore()
	}
	return t
}

// hashOf copies the token to the stack, where a conversion would allocate.
func hashOf(token string) digest {
	var buffer [maxTokenBytes]byte
	return sha256.Sum256(append(buffer[:0], token...))
}

func (t *tokenCache) identify(token string) (*unleashapi.Scope, error) {
	hash := hashOf(token)
	s := t.setup.Load()
	if scope := s.trusted[hash]; scope != nil {
		return scope, nil
	}
	known := (*t.valid.Load())[hash]
	switch {
	case known != nil && time.Now().UnixNano() < known.due.Load():
		return known.scope, nil
	case !s.checksTokens() || !isWellFormed(token):
		return nil, unleashapi.ErrRefused
	}
	checking, deadline, err := t.startCheck(hash, token)
	if err != nil {
		return nil, err
	}
	if checking != nil {
		select {
		case <-checking:
		case <-time.After(time.Until(deadline)):
		}
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	switch entry := t.find(hash); {
	case entry != nil && entry.scope != nil:
		return entry.scope, nil
	case entry != nil && entry.refused:
		return nil, unleashapi.ErrRefused
	}
	return nil, errUnverified
}

// find is nil for a token that has no entry. The caller holds mu.
func (t *tokenCache) find(hash digest) *tokenEntry {
	unknown, _ := t.unknown.Get(hash)
	return cmp.Or((*t.valid.Load())[hash], unknown)
}

// startCheck asks the server, if a check is due and none is under way. It gives what to wait for, and until when.
func (t *tokenCache) startCheck(hash digest, token string) (checking <-chan struct{}, deadline time.Time, err error) {
	t.mu.Lock()
	defer t.mu.Unlock()
	now := time.Now()
	entry := t.find(hash)
	wait := overdueWait
	switch {
	case entry == nil:
		if !t.limiter.Allow() {
			return nil, now, errRateLimited
		}
		entry = &tokenEntry{}
		t.unknown.Add(hash, entry)
		wait = newTokenWait
	case entry.checking != nil || now.UnixNano() < entry.due.Load():
		return entry.checking, entry.deadline, nil
	case entry.scope == nil:
		if !t.limiter.Allow() {
			return nil, now, nil
		}
	case entry.failed || now.UnixNano() < entry.due.Load()+int64(t.interval):
		// A token in steady use is never held up, and nor is any by an outage.
		wait = 0
	}
	entry.checking = make(chan struct{})
	entry.deadline = now.Add(wait)
	go t.check(hash, strings.Clone(token), entry)
	return entry.checking, entry.deadline, nil
}

func (t *tokenCache) check(hash digest, token string, entry *tokenEntry) {
	scope, err := t.setup.Load().server.check(token, entry.refused)
	t.mu.Lock()
	defer t.mu.Unlock()
	close(entry.checking)
	entry.checking = nil
	entry.failed = err != nil
	next, ttl := entry, t.interval
	switch {
	case err != nil:
		t.checkWarning.Do(func() { t.log.Warn("a token could not be checked; known ones still work", "error", err) })
		ttl = retryAfter
	case scope == nil:
		next = &tokenEntry{refused: true}
		ttl = min(ttl, maxRefusalTTL)
		t.unknown.Add(hash, next)
		if entry.scope != nil {
			t.setValid(hash, nil)
		}
	case !isSameScope(entry.scope, scope):
		next = &tokenEntry{scope: scope}
		t.unknown.Remove(hash)
		t.setValid(hash, next)
	}
	next.due.Store(time.Now().Add(ttl).UnixNano())
}

func isSameScope(a, b *unleashapi.Scope) bool {
	return a != nil && a.Backend == b.Backend && a.Environment == b.Environment && slices.Equal(a.Projects, b.Projects)
}

// setValid takes nil for a token that is valid no more.
func (t *tokenCache) setValid(hash digest, entry *tokenEntry) {
	valid := maps.Clone(*t.valid.Load())
	valid[hash] = entry
	if entry == nil {
		delete(valid, hash)
	}
	t.valid.Store(&valid)
	if t.setup.Load().DataDir != "" {
		t.saver.Save(t.save)
	}
}
