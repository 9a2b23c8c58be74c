package httpapi_test

import (
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/loadtest/rig"
)

const secret = "a secret of thirty-two bytes ..."

func bearer(claims jwt.MapClaims) string {
	return "Bearer " + rig.Sign(jwt.SigningMethodHS256, []byte(secret), "", claims)
}

func TestARequestCannotOverrideAClaim(t *testing.T) {
	f := start(t, mirror("userId", "targetingKey", "tenantId", "organizationId", "plan", "org.role", "theme"), httpapi.Options{
		Context: httpapi.Context{Fixed: map[string]string{"plan": "fixed"}},
		JWT:     httpapi.JWT{Options: identity.Options{Secret: secret}, Claims: map[string]string{"organizationId": "https://a.example/org", "org": "app.org"}},
	})
	const forged = `{"context":{"userId":"x","targetingKey":"x","tenantId":"x","organizationId":"x","plan":"x","org":{"role":"x"},"org.role":"x","theme":"dark"}}`
	for _, c := range []struct {
		claims jwt.MapClaims
		want   []any
	}{
		{jwt.MapClaims{}, []any{nil, nil, nil, nil, nil, nil, "dark"}},
		{jwt.MapClaims{"sub": "u1", "tenant_id": "replaced", "https://a.example/org": 7, "plan": "pro", "app": flagtest.Object{"org": flagtest.Object{"role": "admin"}}},
			[]any{"u1", "u1", 7.0, 7.0, "pro", "admin", "dark"}},
	} {
		flagtest.Equal(t, "attributes", f.seen(forged, "Authorization", bearer(c.claims), "X-User-Id", "x", "X-Plan", "x"), c.want)
	}

	f.load(sample)
	free := bearer(jwt.MapClaims{"sub": "u2", "plan": "free"})
	const off = `"team:pro":{"enabled":false`
	f.untilHit("GET", "/api/v1/features?plan=pro", "").expect(t, 200, `"team:pro":{"enabled":true`)
	f.get("/api/v1/features?plan=pro", "Authorization", free).expect(t, 200, off)
	f.post(batchPath, `{"keys":["team:pro"],"contexts":[{},{"plan":"pro"}]}`, "Authorization", free).expect(t, 200, "},{"+off)
	f.post("/api/v1/feature-flags/evaluate", `{"flagKey":"team:pro","context":{"plan":"pro"}}`, "Authorization", free).expect(t, 200, "false")
}

func TestWhereAJWTIsNeeded(t *testing.T) {
	pro := bearer(jwt.MapClaims{"plan": "pro"})
	for required, withNone := range map[bool]int{false: 200, true: 401} {
		f := start(t, sample+"  eu: {rules: [{conditions: [{attribute: country, operator: exists}]}]}", httpapi.Options{
			Access: tokens, JWT: httpapi.JWT{Options: identity.Options{Secret: secret}, Required: required}, Context: httpapi.Context{Fixed: map[string]string{"country": "DE"}},
		})
		f.get("/api/v1/features", "Authorization", "Bearer old").expect(t, withNone)
		f.get("/api/v1/features", "X-API-Key", "old", "Authorization", "Bearer junk").expect(t, 401, "malformed")
		f.get("/api/v1/features", "Authorization", pro).expect(t, 401, "token")
		f.get("/api/v1/status", "X-API-Key", "ops").expect(t, 200)
		f.get("/api/v1/gate/dark", "X-API-Key", "old").expect(t, 401, "send a JWT")
		f.get("/api/v1/gate/team:pro", "X-API-Key", "old", "Authorization", pro).expect(t, 200)
		f.post("/api/flags/sensitive-eval", `{"key":"dark"}`, "X-API-Key", "old").expect(t, 401)
		f.post("/api/flags/sensitive-eval", `{"key":"team:pro"}`, "X-API-Key", "old", "Authorization", pro).expect(t, 200, `{"key":"team:pro","enabled":true`)
		f.post("/api/flags/sensitive-eval", `{"key":"eu","context":{"country":"DE"}}`, "X-API-Key", "old", "Authorization", pro, "X-Flag-Context", `{"country":"DE"}`).
			expect(t, 200, `"enabled":false`)
	}
}

func TestACachedVerdictEndsWithItsToken(t *testing.T) {
	verified, expiry := 0, time.Now().Add(time.Hour).Truncate(time.Second)
	verifier, err := identity.New(identity.Options{Secret: secret}, func(identity.Claims) (int, error) { verified++; return verified, nil })
	must(t, err)
	defer verifier.Close()
	token := bearer(jwt.MapClaims{"exp": expiry.Unix()})[len("Bearer "):]
	rig.Eventually(t, "the verdict to be cached", func() bool {
		before := verified
		_, err := verifier.Verify(token, expiry.Add(-1))
		must(t, err)
		return verified == before
	})
	_, err = verifier.Verify(token, expiry)
	flagtest.Equal(t, "at the expiry", err, jwt.ErrTokenExpired)
}
