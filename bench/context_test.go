package bench

import (
	"fmt"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func withHeaders(n int) string {
	u := workload.NewUser(n)
	return get("/api/v1/features", "X-User-Id: "+u.TargetingKey, "X-Tenant-Id: "+u.TenantID, "X-Plan: "+u.Plan, "X-App-Version: "+u.AppVersion,
		fmt.Sprintf(`X-Flag-Context: {"seats":%d,"country":%q,"email":%q}`, u.Seats, u.Country, u.Email))
}

func withJWT(key rig.SigningKey) func(int) string {
	return func(n int) string {
		u := workload.NewUser(n)
		return get("/api/v1/features", "Authorization: Bearer "+key.Sign(jwt.MapClaims{
			"sub": u.TargetingKey, "tenant_id": u.TenantID, "plan": u.Plan, "appVersion": u.AppVersion, "seats": u.Seats, "country": u.Country, "email": u.Email,
		}))
	}
}

// BenchmarkContext sends the same 10,000 users in a body, in headers, and as JWTs.
func BenchmarkContext(b *testing.B) {
	const users = 10_000
	key := rig.NewSigningKey(b, "k")
	args := []string{"--upstream", standardFile(b), "--cache-size", "0", "--jwks-url", rig.StartIssuer(b, key).URL,
		"--jwt-claim", "appVersion=appVersion,seats=seats,country=country,email=email"}
	var runners []runner
	var want string
	for i, request := range []func(int) string{postTo("/api/v1/features/evaluate"), withHeaders, withJWT(key)} {
		server := servePinned(b, args...)
		_, answer, _ := strings.Cut(exchange(b, server, request(7)), "\r\n\r\n")
		if i == 0 {
			want = answer
		}
		rig.Equal(b, "the answer", answer, want)
		runners = append(runners, newRunner(b, []string{"body", "headers", "jwt"}[i], server, inTurn(users, request)))
	}
	race(b, runners...)
}
