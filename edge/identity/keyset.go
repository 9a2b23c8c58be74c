package identity

import (
	"bytes"
	"context"
	"errors"
	"io/fs"
	"log/slog"
	"sync/atomic"
	"time"

	"github.com/MicahParks/keyfunc/v3"
	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/reload"
)

const (
	refreshEvery = 5 * time.Minute
	// refreshGap keeps tokens with made-up key ids from flooding the issuer.
	refreshGap = time.Second
)

var errNoUsableKey = errors.New("it holds no usable key")

// A keySet follows a JWKS. Only a usable set replaces the last, so known keys outlast any outage.
// keyfunc's own client would swap in an empty set, and cannot say when keys have changed.
type keySet struct {
	url, dataDir string
	log          *slog.Logger
	current      atomic.Pointer[keySnapshot]
	// wake asks for a refresh before it is due.
	wake    chan struct{}
	stop    context.CancelFunc
	stopped chan struct{}

	// These belong to follow. saved is the text that this process last wrote to disk. refused is the last
	// text with no usable key, so that its keys are not logged at every try.
	saved, refused []byte
}

// A keySnapshot is a keySet between two fetches.
type keySnapshot struct {
	text   []byte
	lookup keyfunc.Keyfunc
	// generation changes with the keys.
	generation uint64
	failed     bool
	// fetched is false until the issuer has answered; any keys before that are the saved ones.
	fetched bool
	// replaced is closed when the next fetch has ended, however it went.
	replaced chan struct{}
}

// followKeySet trusts the known keys, if there are any, until the URL has given its own.
func followKeySet(address, dataDir string, log *slog.Logger, known keySnapshot) *keySet {
	ctx, stop := context.WithCancel(context.Background())
	s := &keySet{
		url:     address,
		dataDir: dataDir,
		log:     log,
		wake:    make(chan struct{}, 1),
		stop:    stop,
		stopped: make(chan struct{}),
	}
	known.replaced = make(chan struct{})
	s.current.Store(&known)
	go s.follow(ctx)
	return s
}

func (s *keySet) close() {
	s.stop()
	<-s.stopped
}

// moveTo gives the keySet that follows another URL in place of s. If neither URL answers, it has the keys of s.
func (s *keySet) moveTo(ctx context.Context, plan *reload.Plan, address string) (*keySet, error) {
	if !isHTTP(address) {
		return nil, errNotHTTP
	}
	known := *s.current.Load()
	text, err := fetchKeys(ctx, address)
	if err == nil {
		known.text = text
		known.lookup, err = readKeys(ctx, text, s.log)
	}
	if err != nil {
		known = *s.current.Load()
	}
	err = plan.Tolerate("the JWKS URL", err, func() error {
		_, err := fetchKeys(ctx, s.url)
		return err
	})
	if err != nil {
		return nil, err
	}
	next := followKeySet(address, s.dataDir, s.log, known)
	plan.OnAbort(next.close)
	plan.OnCommit(s.close)
	return next, nil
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
		case <-s.wake:
		}
	}
}

func (s *keySet) refresh(ctx context.Context) (ok bool) {
	last := s.current.Load()
	next := *last
	text, err := fetchKeys(ctx, s.url)
	if err == nil {
		err = s.parseInto(ctx, &next, text)
	}
	firstFailure := err != nil && !last.failed && ctx.Err() == nil
	// Saved keys come second, so that one that the issuer has withdrawn is not trusted while it can say so.
	if firstFailure && next.lookup == nil && s.dataDir != "" {
		s.restore(ctx, &next)
	}
	switch {
	case firstFailure && next.lookup == nil:
		s.log.Warn("the JWKS cannot be fetched; JWTs get 503 until it can", "error", err)
	case firstFailure:
		s.log.Warn("the JWKS cannot be fetched; known keys go on working", "error", err)
	}
	next.failed = err != nil
	next.fetched = next.fetched || err == nil
	next.replaced = make(chan struct{})
	s.current.Store(&next)
	close(last.replaced)
	if err == nil && s.dataDir != "" && !bytes.Equal(text, s.saved) {
		s.save(text)
	}
	return err == nil
}

// parseInto puts a JWKS's keys into next, if it has any.
func (s *keySet) parseInto(ctx context.Context, next *keySnapshot, text []byte) error {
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
	next.generation++
	return nil
}

func (s *keySet) restore(ctx context.Context, next *keySnapshot) {
	path := savedPath(s.dataDir, s.url)
	text, err := readSaved(path)
	if err == nil {
		err = s.parseInto(ctx, next, text)
	}
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		s.log.Warn("the saved JWKS cannot be used", "path", path, "error", err)
	}
}

func (s *keySet) save(text []byte) {
	if err := writeSaved(savedPath(s.dataDir, s.url), text); err != nil {
		s.log.Warn("the JWKS cannot be saved, so a restart would need the issuer", "error", err)
		return
	}
	s.saved = text
}

// find waits for one refresh when the key is unknown, since the issuer may just have rotated.
func (s *keySet) find(token *jwt.Token) (any, error) {
	current := s.current.Load()
	if key, known := current.find(token); known {
		return key, nil
	}
	select {
	case s.wake <- struct{}{}:
	default:
	}
	select {
	case <-current.replaced:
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

func (k *keySnapshot) find(token *jwt.Token) (key any, known bool) {
	if k.lookup == nil {
		return nil, false
	}
	key, err := k.lookup.Keyfunc(token)
	return key, err == nil
}
