// Package identity verifies JWTs, and caches the result until they expire.
//
// A [Verifier] checks a token's signature once, against a secret or a JWKS that it keeps fresh in
// the background. After that the token costs one look-up, until the keys change. Known keys outlast
// an outage of the issuer and, with a data folder, a restart during one.
//
// This package is not offered to other programs, and may change in any release.
package identity

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"hash/maphash"
	"log/slog"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/reload"
)

// Options says which JWTs to trust. At least one of JWKSURL and Secret is needed.
type Options struct {
	// JWKSURL serves the public keys of RS, PS, ES and EdDSA signatures.
	JWKSURL string
	// DataDir keeps a copy of those keys, for a start while the URL is down. It may be empty.
	DataDir string
	// Secret is the key of HS signatures. Space around it, such as a file's last newline, may or may not be part of it.
	Secret string
	// Issuer and Audience are checked if they are set.
	Issuer, Audience string
	Logger           *slog.Logger
}

// ErrNoKeys is wrapped by Verify's error when the JWT may well be valid, but there is no telling yet.
var ErrNoKeys = errors.New("the JWT cannot be verified yet, because the JWKS has not been fetched")

var errNotHTTP = errors.New("the JWKS URL must be http:// or https://")

// Enabled reports whether any key is configured.
func (o Options) Enabled() bool { return o.JWKSURL != "" || o.Secret != "" }

// Claims are those of a verified JWT. Numbers are json.Number.
type Claims map[string]any

// Find looks a claim up by its whole name, and then as a dotted path. A name along the path may have dots of its own.
func (c Claims) Find(name string) any {
	if whole := c[name]; whole != nil {
		return whole
	}
	for i := range len(name) {
		if inner, isObject := c[name[:i]].(map[string]any); isObject && name[i] == '.' {
			if value := Claims(inner).Find(name[i+1:]); value != nil {
				return value
			}
		}
	}
	return nil
}

// Verifier turns a JWT into a T, which it makes from the claims once for each token.
type Verifier[T any] struct {
	trusted atomic.Pointer[trustedKeys]
	parser  *jwt.Parser
	extract func(Claims) (T, error)
	seed    maphash.Seed
	cache   tokenCache[T]
}

// trustedKeys are replaced whole by a reload.
type trustedKeys struct {
	secret string
	// jwks is nil without a JWKS URL.
	jwks *keySet
	// reloads counts the times that the secret or the URL has changed.
	reloads uint64
}

// generation changes whenever any key does.
func (t *trustedKeys) generation() uint64 {
	if t.jwks == nil {
		return t.reloads << 32
	}
	return t.reloads<<32 + t.jwks.current.Load().generation
}

// clockSkew forgives an issuer whose clock is ahead. Expiry gets no such grace.
const clockSkew = 30 * time.Second

// New starts to fetch the key set, if there is one, and keeps it fresh until Close.
func New[T any](options Options, extract func(Claims) (T, error)) (*Verifier[T], error) {
	v := &Verifier[T]{extract: extract, seed: maphash.MakeSeed()}
	// Each family of algorithms has its own keys, so a public key can never pass for a secret.
	methods := []string{}
	if options.Secret != "" {
		methods = append(methods, "HS256", "HS384", "HS512")
	}
	if options.JWKSURL != "" {
		if !isHTTP(options.JWKSURL) {
			return nil, errNotHTTP
		}
		methods = append(methods, "RS256", "RS384", "RS512", "PS256", "PS384", "PS512")
		methods = append(methods, "ES256", "ES384", "ES512", "EdDSA")
	}
	checks := []jwt.ParserOption{
		jwt.WithValidMethods(methods),
		jwt.WithExpirationRequired(),
		jwt.WithLeeway(clockSkew),
		jwt.WithJSONNumber(),
		jwt.WithIssuer(options.Issuer),
	}
	if options.Audience != "" {
		checks = append(checks, jwt.WithAudience(options.Audience))
	}
	v.parser = jwt.NewParser(checks...)
	trusted := &trustedKeys{secret: options.Secret}
	if options.JWKSURL != "" {
		log := cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
		trusted.jwks = followKeySet(options.JWKSURL, options.DataDir, log, keySnapshot{})
	}
	v.trusted.Store(trusted)
	return v, nil
}

// Reload takes a new secret or JWKS URL. JWTs that the old ones alone vouch for are then refused.
func (v *Verifier[T]) Reload(ctx context.Context, plan *reload.Plan, options Options) (err error) {
	current := v.trusted.Load()
	if (options.Secret == "") != (current.secret == "") || (options.JWKSURL == "") != (current.jwks == nil) {
		return fmt.Errorf("a kind of JWT key was added or taken away; %w", reload.ErrRestart)
	}
	next := &trustedKeys{secret: options.Secret, jwks: current.jwks, reloads: current.reloads + 1}
	if current.jwks != nil && current.jwks.url != options.JWKSURL {
		next.jwks, err = current.jwks.moveTo(ctx, plan, options.JWKSURL)
		if err != nil {
			return err
		}
	}
	if next.secret != current.secret || next.jwks != current.jwks {
		plan.OnCommit(func() { v.trusted.Store(next) })
	}
	return nil
}

func isHTTP(address string) bool {
	u, err := url.Parse(address)
	return err == nil && u.Host != "" && (u.Scheme == "https" || u.Scheme == "http")
}

// secretsOf keeps the untrimmed secret too, since the issuer may read the same file and not trim it.
func secretsOf(secret string) jwt.VerificationKeySet {
	keys := []jwt.VerificationKey{[]byte(secret)}
	if trimmed := strings.TrimSpace(secret); trimmed != secret && trimmed != "" {
		keys = append(keys, []byte(trimmed))
	}
	return jwt.VerificationKeySet{Keys: keys}
}

// Verify allocates nothing for a token that it has seen. The value must not be changed. The error
// is fit to show the caller.
func (v *Verifier[T]) Verify(token string, now time.Time) (*T, error) {
	hash := maphash.String(v.seed, token)
	known := v.cache.find(hash, token)
	if trusted := v.trusted.Load(); known == nil || known.generation != trusted.generation() {
		var err error
		known, err = v.check(strings.Clone(token), trusted)
		if err != nil {
			return nil, err
		}
		v.cache.add(hash, known, now)
	}
	if !now.Before(known.expires) {
		return nil, jwt.ErrTokenExpired
	}
	return &known.value, nil
}

func (v *Verifier[T]) check(token string, trusted *trustedKeys) (*verifiedToken[T], error) {
	result := &verifiedToken[T]{token: token, generation: trusted.generation()}
	claims := jwt.MapClaims{}
	_, err := v.parser.ParseWithClaims(token, claims, func(t *jwt.Token) (any, error) {
		if _, symmetric := t.Method.(*jwt.SigningMethodHMAC); symmetric {
			return secretsOf(trusted.secret), nil
		}
		return trusted.jwks.find(t)
	})
	if err != nil {
		return nil, err
	}
	expires, _ := claims.GetExpirationTime()
	result.expires = expires.Time
	result.value, err = v.extract(Claims(claims))
	if err != nil {
		return nil, fmt.Errorf("token has unusable claims: %w", err)
	}
	return result, nil
}

// Close stops the background work.
func (v *Verifier[T]) Close() {
	if jwks := v.trusted.Load().jwks; jwks != nil {
		jwks.close()
	}
}
