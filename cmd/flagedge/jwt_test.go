package main

import (
	"maps"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/loadtest/rig"
)

const ssoPath = "/api/v1/features/sso"

func withToken(server *rig.Server, token string) rig.Client {
	client := server.Client
	client.Token = token
	return client
}

func TestBadJWTs(t *testing.T) {
	key := rig.NewSigningKey(t, "k1")
	issuer := rig.StartIssuer(t, key)
	server := rig.Serve(t, "--upstream", exampleFlags, "--jwks-url", issuer.URL, "--jwt-issuer", "idp", "--jwt-audience", "app", "--jwt-claim", "tier=plan", "--require-jwt")
	claims := func(changes jwt.MapClaims) jwt.MapClaims {
		all := jwt.MapClaims{"iss": "idp", "aud": "app", "sub": "u1", "tier": "enterprise"}
		maps.Copy(all, changes)
		return all
	}
	withToken(server, key.Sign(claims(nil))).Get(ssoPath+"?plan=free").Expect(t, 200, `"enabled":true`)
	withToken(server, key.Sign(claims(jwt.MapClaims{"tier": nil}))).Get(ssoPath+"?plan=enterprise&organizationId=acme", "X-Tenant-Id", "acme").Expect(t, 200, "not_entitled")
	for cause, token := range map[string]string{
		"send a JWT":           "",
		"expired":              key.Sign(claims(jwt.MapClaims{"exp": time.Now().Add(-2 * time.Second).Unix()})),
		"exp ":                 key.Sign(claims(jwt.MapClaims{"exp": nil})),
		"not valid yet":        key.Sign(claims(jwt.MapClaims{"nbf": time.Now().Add(time.Hour).Unix()})),
		"audience":             key.Sign(claims(jwt.MapClaims{"aud": "other"})),
		"issuer":               key.Sign(claims(jwt.MapClaims{"iss": "other"})),
		"signature is invalid": rig.NewSigningKey(t, "k1").Sign(claims(nil)),
		"not in the JWKS":      rig.NewSigningKey(t, "k2").Sign(claims(nil)),
		"method none":          rig.Sign(jwt.SigningMethodNone, jwt.UnsafeAllowNoneSignatureType, "k1", claims(nil)),
		"method HS256":         rig.Sign(jwt.SigningMethodHS256, []byte(issuer.URL), "k1", claims(nil)),
	} {
		withToken(server, token).Get(ssoPath).Expect(t, 401, cause)
	}
}

func TestKeysRotateAndOutlastAnOutage(t *testing.T) {
	old, next, stranger := rig.NewSigningKey(t, "old"), rig.NewSigningKey(t, "next"), rig.NewSigningKey(t, "stranger")
	issuer := rig.StartIssuer(t, old)
	server := rig.Serve(t, "--upstream", exampleFlags, "--jwks-url", issuer.URL)
	oldUser := withToken(server, old.Sign(nil))
	oldUser.Get(ssoPath).Expect(t, 200)

	issuer.Publish(next)
	withToken(server, next.Sign(nil)).Get(ssoPath).Expect(t, 200)
	oldUser.Get(ssoPath).Expect(t, 401)

	for _, outage := range []func(){func() { issuer.Publish() }, issuer.Close} {
		outage()
		// An unknown key makes the edge ask, and so meet the outage.
		withToken(server, stranger.Sign(nil)).Get(ssoPath).Expect(t, 401)
		withToken(server, next.Sign(nil)).Get(ssoPath).Expect(t, 200)
	}
	rig.Contains(t, server.Output(), "known keys go on working")
}
