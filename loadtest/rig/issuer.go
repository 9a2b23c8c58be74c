package rig

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/golang-jwt/jwt/v5"
)

// SigningKey signs JWTs with ES256.
type SigningKey struct {
	ID      string
	private *ecdsa.PrivateKey
}

// NewSigningKey makes a key.
func NewSigningKey(tb testing.TB, id string) SigningKey {
	tb.Helper()
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(tb, err)
	return SigningKey{ID: id, private: private}
}

// Sign gives a JWT that lasts an hour, unless the claims say otherwise.
func (k SigningKey) Sign(claims jwt.MapClaims) string {
	return Sign(jwt.SigningMethodES256, k.private, k.ID, claims)
}

// Sign is SigningKey.Sign for any method.
func Sign(method jwt.SigningMethod, key any, keyID string, claims jwt.MapClaims) string {
	all := jwt.MapClaims{"exp": time.Now().Add(time.Hour).Unix()}
	maps.Copy(all, claims)
	token := jwt.NewWithClaims(method, all)
	token.Header["kid"] = keyID
	signed, err := token.SignedString(key)
	if err != nil {
		panic(err)
	}
	return signed
}

// Issuer serves a JWKS.
type Issuer struct {
	*httptest.Server
	Fetches atomic.Int32
	tb      testing.TB
	set     atomic.Pointer[[]byte]
}

// StartIssuer publishes the keys.
func StartIssuer(tb testing.TB, keys ...SigningKey) *Issuer {
	tb.Helper()
	i := &Issuer{tb: tb}
	i.Publish(keys...)
	i.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		i.Fetches.Add(1)
		_, _ = w.Write(*i.set.Load())
	}))
	tb.Cleanup(i.Close)
	return i
}

// Publish replaces the keys.
func (i *Issuer) Publish(keys ...SigningKey) {
	i.tb.Helper()
	storage := jwkset.NewMemoryStorage()
	for _, key := range keys {
		options := jwkset.JWKOptions{Metadata: jwkset.JWKMetadataOptions{KID: key.ID}}
		public, err := jwkset.NewJWKFromKey(key.private.Public(), options)
		Must(i.tb, err)
		Must(i.tb, storage.KeyWrite(context.Background(), public))
	}
	set, err := storage.JSONPublic(context.Background())
	Must(i.tb, err)
	i.set.Store(new([]byte(set)))
}
