package adminapi_test

import (
	"bufio"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry"
)

func TestAnEnvironmentWithAnUnreadableRowTakesKillsAndIsNotCopiedUntilItIsImportedAgain(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	first := start(t, db, registry.Options{}, small)
	first.must("POST /environments", `{"name":"dev"}`)
	first.in("dev").must("POST /import", "flags: {fine: {}, odd: {}}")
	first.must("PATCH /environments/dev", `{"protected":true}`)
	first.registry.Close()
	_, err := db.Open(t).Exec(`UPDATE flags SET spec = '{"future":1}' WHERE flag = 'odd'`)
	rig.Must(t, err)

	root := start(t, db, registry.Options{}, "")
	dev := root.in("dev")
	dev.refused("GET /export", "", 503, `environment \"dev\"`, `flag \"odd\"`)
	root.refused("POST /features/fine/promote", `{"from":"dev"}`, 503, `environment \"dev\"`)
	dev.refused("POST /approvals", `{"method":"DELETE","path":"/features/odd"}`, 409, `flag \"odd\"`)
	dev.must("GET /features/odd", "", "served in place of")
	root.must("GET /environments", "", `"unreadable":["the stored flag \"odd\" (future: unknown`)
	dev.must("POST /features/fine/kill", "")
	dev.must("POST /features/odd/kill", "")
	dev.must("GET //api/v1/snapshot", "", `"flags":{"fine":{"killSwitch":true},"odd":{"killSwitch":true}}`)

	ref := dev.ask("POST /import", `{"flags":{"odd":{}}}`, "")
	root.with("admin").in("dev").must("POST /approvals/"+ref+"/approve", "")
	dev.must("POST /approvals/"+ref+"/apply", "")
	dev.must("GET /export", "", `"flags":{"odd":{"killSwitch":true}}`)
}

func TestAnEdgeOfADeletedEnvironmentKeepsItsFlagsAndSaysWhy(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, "")
	f.must("POST /environments", `{"name":"qa"}`)
	f.in("qa").must("POST /features", `{"key":"f"}`)
	log, logs := rig.NewLog(slog.LevelWarn)
	edge, err := upstream.Open(t.Context(), upstream.Options{DataDir: "off", Logger: log, Sources: []string{f.URL}, Token: f.Token, Environment: "qa", Analytics: []string{"off"}})
	rig.Must(t, err)
	defer edge.Close()
	f.must("DELETE /environments/qa?confirm=qa", "")
	rig.Eventually(t, "the reason", func() bool {
		return edge.Stale() && strings.Contains(fmt.Sprint(logs.All()), "has been deleted")
	})
	_, err = edge.Evaluate("f", nil)
	rig.Must(t, err)
}

func TestBeforeTheyAreLoadedEnvironmentsAnswer503AndTakeAKill(t *testing.T) {
	t.Parallel()
	db := rig.Database{Dir: t.TempDir()}
	first := start(t, db, registry.Options{}, small)
	first.must("POST /environments", `{"name":"prod"}`)
	first.in("prod").must("POST /features", `{"key":"f"}`)
	first.must("PATCH /environments/prod", `{"protected":true}`)

	// With no Start, no environment's turn ever comes.
	service, err := registry.Open(t.Context(), registry.Options{DataDir: db.Dir, LoadInBackground: true})
	rig.Must(t, err)
	defer service.Close()
	server := httptest.NewServer(service.Server)
	defer server.Close()
	c := rig.Client{TB: t, URL: server.URL, Token: rig.OwnerToken}
	c.Get("/healthz").Expect(t, 200)
	c.Get(base+"/tokens").Expect(t, 200)
	c.Get("/readyz").Expect(t, 503, `\"prod\" is still being loaded`)
	c.Get("/api/v1/snapshot?environment=prod").Expect(t, 503, "still being loaded")
	rig.Contains(t, c.Get("/api/v1/snapshot?environment=prod").Header.Get(address.ReasonHeader), "still being loaded")
	c.Post(base+"/features/f/kill?environment=prod", "").Expect(t, 200)
	c.Get("/api/v1/snapshot?environment=prod").Expect(t, 200, `"killSwitch":true`)
	c.Get("/readyz").Expect(t, 200)
	c.Get("/api/v1/snapshot").Expect(t, 503)
}

// sendLate sends a request's body only once the server has admitted its headers, and meanwhile has run.
func (f *fixture) sendLate(route, body string, meanwhile func()) int {
	method, path := split(route)
	const head = "%s %s HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer %s\r\nContent-Length: %d\r\nExpect: 100-continue\r\n\r\n"
	conn := f.Send(fmt.Sprintf(head, method, path, f.Token, len(body)))
	replies := bufio.NewReader(conn)
	status := func() int {
		response, err := http.ReadResponse(replies, nil)
		rig.Must(f.t, err)
		defer response.Body.Close()
		return response.StatusCode
	}
	rig.Equal(f.t, "the answer to the headers of "+route, status(), 100)
	meanwhile()
	_, err := io.WriteString(conn, body)
	rig.Must(f.t, err)
	return status()
}

func withJWTs(t *testing.T) (f *fixture, person func(lasts time.Duration) *fixture) {
	key := rig.NewSigningKey(t, "k")
	f = start(t, rig.Database{Dir: t.TempDir()}, registry.Options{JWT: identity.Options{JWKSURL: rig.StartIssuer(t, key).URL}}, small)
	return f, func(lasts time.Duration) *fixture {
		other := *f
		other.Token = key.Sign(jwt.MapClaims{"sub": "ann", "flagedge_role": "owner", "exp": f.now().Add(lasts).Unix()})
		return &other
	}
}

func TestATokenThatEndsBetweenHeadersAndBodyDoesNothing(t *testing.T) {
	t.Parallel()
	f, person := withJWTs(t)
	for route, body := range map[string]string{
		"POST /features": `{"key":"new"}`, "POST /features/base/kill": "{}", "POST /import?dryRun": "flags: {}",
		"POST /approvals": `{"method":"POST","path":"/features/base/kill"}`, "POST /tokens": `{"name":"x","role":"owner"}`,
		"POST /environments": `{"name":"x"}`, "POST //api/v1/analytics": `{"type":"batch","format":1,"id":"x","time":"2026-01-01T00:00:00Z"}`,
	} {
		rig.Equal(t, route+" with a revoked token", f.as("late", "owner", "").sendLate(route, body, func() { f.must("DELETE /tokens/late", "") }), 401)
		rig.Equal(t, route+" with an expired JWT", person(time.Hour).sendLate(route, body, func() { f.pass(2 * time.Hour) }), 401)
	}
}

func TestAnEventStreamEndsWithItsToken(t *testing.T) {
	t.Parallel()
	f, person := withJWTs(t)
	ends := func(f *fixture, meanwhile func()) {
		conn := f.Send("GET /api/v1/events HTTP/1.1\r\nHost: x\r\nAuthorization: Bearer " + f.Token + "\r\n\r\n")
		response, err := http.ReadResponse(bufio.NewReader(conn), nil)
		rig.Must(t, err)
		defer response.Body.Close()
		rig.Equal(t, "the status", response.StatusCode, 200)
		meanwhile()
		_, err = io.ReadAll(response.Body)
		rig.Must(t, err)
	}
	ends(f.as("edges", "edge", ""), func() { f.must("DELETE /tokens/edges", "") })
	ends(person(time.Hour), func() { f.pass(2 * time.Hour); f.must("POST /features/base/kill", "") })
}
