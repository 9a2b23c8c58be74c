package identity

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"sync/atomic"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"go.uber.org/zap"
)

const (
	refreshEvery = 5 * time.Minute
	// refreshGap keeps tokens with made-up key ids from flooding the issuer.
	refreshGap = time.Second
)

// A keySet follows a JWKS. Only a usable set replaces the last, so known keys outlast any outage.
// keyfunc's own client would swap in an empty set, and cannot say when keys have changed.
type keySet struct {
	url     string
	log     *zap.Logger
	current atomic.Pointer[keys]
	wanted  chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}

	// These belong to follow. saved is nil with no data folder.
	saved *savedKeys
	// refused is the last text with no usable key, so that its keys are not logged at every try.
	refused []byte
}

type keys struct {
	text    []byte
	lookup  keyfunc.Keyfunc
	edition uint64
	failed  bool
	// fetched is false until the issuer has answered; any keys before that are the saved ones.
	fetched bool
	// outdated is closed when the next fetch has ended, however it went.
	outdated chan struct{}
}

func followKeySet(address, dataDir string, log *zap.Logger) *keySet {
	ctx, stop := context.WithCancel(context.Background())
	s := &keySet{url: address, log: log, wanted: make(chan struct{}, 1), stop: stop, stopped: make(chan struct{})}
	if dataDir != "" {
		s.saved = savedKeysIn(dataDir, address)
	}
	s.current.Store(&keys{outdated: make(chan struct{})})
	go s.follow(ctx)
	return s
}

func (s *keySet) follow(ctx context.Context) {
	defer close(s.stopped)
	for ctx.Err() == nil {
		due := time.After(refreshEvery)
		if !s.refresh(ctx) {
			due = time.After(5 * refreshGap)
		}
		select {
		case <-ctx.Done():
		case <-time.After(refreshGap):
		}
		select {
		case <-ctx.Done():
		case <-due:
		case <-s.wanted:
		}
	}
}

func (s *keySet) refresh(ctx context.Context) (ok bool) {
	last := s.current.Load()
	next := *last
	text, err := fetchKeys(ctx, s.url)
	if err == nil {
		err = s.take(ctx, &next, text)
	}
	firstFailure := err != nil && !last.failed && ctx.Err() == nil
	// Saved keys come second, so that one that the issuer has withdrawn is not trusted while it can say so.
	if firstFailure && next.lookup == nil {
		s.restore(ctx, &next)
	}
	switch {
	case firstFailure && next.lookup == nil:
		s.log.Warn("the JWKS cannot be fetched; JWTs get 503 until it can", zap.Error(err))
	case firstFailure:
		s.log.Warn("the JWKS cannot be fetched; known keys go on working", zap.Error(err))
	}
	next.failed = err != nil
	next.fetched = next.fetched || err == nil
	next.outdated = make(chan struct{})
	s.current.Store(&next)
	close(last.outdated)
	if err == nil {
		s.save(text)
	}
	return err == nil
}

var errNoUsableKey = errors.New("it holds no usable key")

// take puts a JWKS's keys into next, if it has any.
func (s *keySet) take(ctx context.Context, next *keys, text []byte) error {
	if next.lookup != nil && bytes.Equal(text, next.text) {
		return nil
	}
	if bytes.Equal(text, s.refused) {
		return errNoUsableKey
	}
	lookup, err := readKeys(ctx, text, s.log)
	if err != nil {
		s.refused = text
		return err
	}
	next.text, next.lookup = text, lookup
	next.edition++
	return nil
}

func (s *keySet) restore(ctx context.Context, next *keys) {
	if s.saved == nil {
		return
	}
	text, err := s.saved.read()
	if err == nil {
		err = s.take(ctx, next, text)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Warn("the saved JWKS cannot be used", zap.String("path", s.saved.path), zap.Error(err))
	}
}

func (s *keySet) save(text []byte) {
	if s.saved == nil {
		return
	}
	if err := s.saved.write(text); err != nil {
		s.log.Warn("the JWKS cannot be saved, so a restart would need the issuer", zap.Error(err))
	}
}

// find waits for one refresh when the key is unknown, since the issuer may just have rotated.
func (s *keySet) find(token *jwt.Token) (any, error) {
	current := s.current.Load()
	if key, known := current.find(token); known {
		return key, nil
	}
	select {
	case s.wanted <- struct{}{}:
	default:
	}
	select {
	case <-current.outdated:
	case <-s.stopped:
	}
	current = s.current.Load()
	if key, known := current.find(token); known {
		return key, nil
	}
	if !current.fetched {
		return nil, ErrNoKeys
	}
	return nil, errors.New("its key is not in the JWKS")
}

func (k *keys) find(token *jwt.Token) (key any, known bool) {
	if k.lookup == nil {
		return nil, false
	}
	key, err := k.lookup.Keyfunc(token)
	return key, err == nil
}

// edition changes with the keys. A nil set has the one edition.
func (s *keySet) edition() uint64 {
	if s == nil {
		return 0
	}
	return s.current.Load().edition
}

func (s *keySet) close() {
	if s != nil {
		s.stop()
		<-s.stopped
	}
}
