package identity

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"go.uber.org/zap/zaptest/observer"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// An issuer takes the place of http.DefaultTransport, so no test that has one may be parallel.
type issuer struct {
	mu sync.Mutex
	// handler is nil while the issuer cannot be reached.
	handler http.HandlerFunc
	fetched []string
}

func startIssuer(t *testing.T, keys ...rig.SigningKey) *issuer {
	i, original := &issuer{}, http.DefaultTransport
	http.DefaultTransport = i
	t.Cleanup(func() { http.DefaultTransport = original })
	i.publish(keys...)
	return i
}

func (i *issuer) RoundTrip(r *http.Request) (*http.Response, error) {
	i.mu.Lock()
	handler := i.handler
	i.fetched = append(i.fetched, r.URL.String())
	i.mu.Unlock()
	if handler == nil {
		return nil, errors.New("connection refused")
	}
	recorder := httptest.NewRecorder()
	handler(recorder, r)
	if err := r.Context().Err(); err != nil {
		return nil, err
	}
	return recorder.Result(), nil
}

func (i *issuer) serve(handler http.HandlerFunc) {
	i.mu.Lock()
	defer i.mu.Unlock()
	i.handler = handler
}

func (i *issuer) publish(keys ...rig.SigningKey) {
	var set jwkset.JWKSMarshal
	for _, key := range keys {
		set.Keys = append(set.Keys, key.Public)
	}
	i.serve(func(w http.ResponseWriter, _ *http.Request) { _ = json.NewEncoder(w).Encode(set) })
}

// fetches gives the URLs that were asked for since the last call.
func (i *issuer) fetches() (urls []string) {
	i.mu.Lock()
	defer i.mu.Unlock()
	urls, i.fetched = i.fetched, nil
	return urls
}

const jwksURL = "https://issuer.example/jwks"

// A subject is a Verifier under test.
type subject struct {
	*Verifier[Claims]
	t    *testing.T
	logs *observer.ObservedLogs
}

// start follows the issuer, unless the options have a secret.
func start(t *testing.T, options Options) subject {
	t.Helper()
	log, logs := rig.NewLog(slog.LevelInfo)
	options.Logger = log
	if options.Secret == "" {
		options.JWKSURL = cmp.Or(options.JWKSURL, jwksURL)
	}
	verifier, err := New(options, func(claims Claims) (Claims, error) { return claims, nil })
	rig.Must(t, err)
	t.Cleanup(verifier.Close)
	return subject{Verifier: verifier, t: t, logs: logs}
}

func (s subject) accepts(token string) Claims {
	s.t.Helper()
	claims, err := s.Verify(token, time.Now())
	rig.Must(s.t, err)
	return *claims
}

func (s subject) refuses(token, cause string) {
	s.t.Helper()
	if _, err := s.Verify(token, time.Now()); err == nil || errors.Is(err, ErrNoKeys) || !strings.Contains(err.Error(), cause) {
		s.t.Fatalf("got %v, want a refusal with %q", err, cause)
	}
}

func (s subject) cannotTell(token string) {
	s.t.Helper()
	if _, err := s.Verify(token, time.Now()); !errors.Is(err, ErrNoKeys) {
		s.t.Fatalf("got %v, want ErrNoKeys", err)
	}
}

func (s subject) log() string {
	var text strings.Builder
	for _, entry := range s.logs.All() {
		fmt.Fprintln(&text, entry.Message, entry.ContextMap())
	}
	return text.String()
}
