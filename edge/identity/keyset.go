package identity

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"
	"go.uber.org/zap"
)

const (
	refreshEvery = 5 * time.Minute
	// refreshGap keeps tokens with made-up key ids from flooding the issuer.
	refreshGap   = time.Second
	fetchTimeout = 3 * time.Second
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
}

type keys struct {
	text    []byte
	lookup  keyfunc.Keyfunc
	edition uint64
	failed  bool
	// outdated is closed when the next fetch has ended, however it went.
	outdated chan struct{}
}

func followKeySet(address string, log *zap.Logger) *keySet {
	ctx, stop := context.WithCancel(context.Background())
	s := &keySet{url: address, log: log, wanted: make(chan struct{}, 1), stop: stop, stopped: make(chan struct{})}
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
	text, err := s.fetch(ctx)
	if err == nil && !bytes.Equal(text, last.text) {
		var lookup keyfunc.Keyfunc
		if lookup, err = readKeys(ctx, text); err == nil {
			next = keys{text: text, lookup: lookup, edition: last.edition + 1}
		}
	}
	if next.failed, next.outdated = err != nil, make(chan struct{}); next.failed && !last.failed && ctx.Err() == nil {
		s.log.Warn("the JWKS cannot be fetched; known keys go on working", zap.Error(err))
	}
	s.current.Store(&next)
	close(last.outdated)
	return err == nil
}

func (s *keySet) fetch(ctx context.Context) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, s.url, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	response, err := http.DefaultClient.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, withURL.Err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("answered %d", response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, 1<<20))
}

// readKeys passes over keys of kinds that it does not know, as RFC 7517 asks.
func readKeys(ctx context.Context, text []byte) (keyfunc.Keyfunc, error) {
	var set jwkset.JWKSMarshal
	if err := json.Unmarshal(text, &set); err != nil {
		return nil, err
	}
	storage, usable := jwkset.NewMemoryStorage(), false
	for _, marshalled := range set.Keys {
		key, err := jwkset.NewJWKFromMarshal(marshalled, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{})
		if err == nil && marshalled.USE != jwkset.UseEnc && storage.KeyWrite(ctx, key) == nil {
			usable = true
		}
	}
	if !usable {
		return nil, errors.New("it holds no usable key")
	}
	return keyfunc.New(keyfunc.Options{Storage: storage})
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
	if key, known := s.current.Load().find(token); known {
		return key, nil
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
