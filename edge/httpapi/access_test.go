package httpapi_test

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

var tokens = httpapi.Access{PublicTokens: []string{"pub+lic"}, Tokens: []string{"old", "new"}, OpsTokens: []string{"ops"}}

// The routes, by what they need.
var (
	openRoutes       = []string{"GET /healthz", "GET /readyz"}
	evaluationRoutes = []string{"GET /api/v1/features", "GET /api/v1/features/dark", "POST " + batchPath, "POST " + bulkPath, "POST " + bulkPath + "/dark", "HEAD /api/v1/events"}
	operatingRoutes  = []string{"GET /api/v1/status", "GET /metrics", "GET /api/v1/snapshot", "POST /api/v1/explain/dark"}
)

func (f *fixture) expectStatuses(want [3]int, headers ...string) {
	f.t.Helper()
	for i, routes := range [][]string{openRoutes, evaluationRoutes, operatingRoutes} {
		for _, route := range routes {
			method, path, _ := strings.Cut(route, " ")
			flagtest.Equal(f.t, fmt.Sprint(route, headers), f.handle(method, path, "", headers...).StatusCode(), want[i])
		}
	}
}

func TestEachTokenOpensItsRoutes(t *testing.T) {
	f := start(t, sample, httpapi.Options{Access: tokens})
	for token, want := range map[string][3]int{
		"": {200, 401, 401}, "op": {200, 401, 401}, "pub+lic": {200, 200, 403}, "old": {200, 200, 403}, "new": {200, 200, 403}, "ops": {200, 200, 200},
	} {
		f.expectStatuses(want, "X-API-Key", token)
		f.expectStatuses(want, "authorization", "bearer "+token)
	}
	f.get("/api/v1/status?token=ops").expect(t, 401)
	f.get("/api/v1/features/../status", "X-API-Key", "old").expect(t, 404)
}

func TestAPublicTokenSeesOnlyClientVisibleFlags(t *testing.T) {
	f := start(t, sample, httpapi.Options{Access: tokens})
	for _, route := range [][2]string{{"GET", "/api/v1/features"}, {"POST", batchPath}, {"POST", bulkPath}} {
		f.untilHit(route[0], route[1], "", "X-API-Key", "old").expect(t, 200, "limits")
		if r := f.untilHit(route[0], route[1], "", "X-API-Key", "pub+lic").expect(t, 200, "dark"); strings.Contains(r.body, "limits") || strings.Contains(r.body, "old") {
			t.Errorf("%s shows %s", route, r.body)
		}
	}
	f.post(bulkPath, "", "X-API-Key", "pub+lic").expect(t, 200, `"eventStreams":[{"type":"sse","inactivityDelaySec":1,"endpoint":{"requestUri":"/api/v1/events?token=pub%2Blic"}}]`)
	f.post(batchPath, `{"keys":["limits"]}`, "X-API-Key", "pub+lic").expect(t, 200, "not_found")
	f.get("/api/v1/features/limits", "X-API-Key", "pub+lic").expect(t, 404)
}

func TestWithNoTokenOnLoopbackPagesCannotOperate(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	f.expectStatuses([3]int{200, 200, 200}, "Host", "localhost:8016", "Sec-Fetch-Site", "none")
	f.expectStatuses([3]int{200, 200, 403}, "Origin", "https://site.example")
	f.expectStatuses([3]int{200, 200, 403}, "Sec-Fetch-Site", "cross-site")
	f.get("/api/v1/snapshot", "Host", "rebound.example:8016").expect(t, 403, "web pages")
}

func TestOtherAddressesAreShutUnlessOpened(t *testing.T) {
	for address, open := range map[string]bool{"127.0.0.1:1": false, "[::1]:1": false, "localhost:1": false, "unix:/x": false, ":1": true, "0.0.0.0:1": true, "[::]:1": true} {
		flagtest.Equal(t, address, errors.Is(httpapi.Access{}.Check(address), httpapi.ErrOpenListener), open)
		must(t, tokens.Check(address))
	}
	for noAuth, want := range map[bool][3]int{false: {200, 401, 401}, true: {200, 200, 403}} {
		f := start(t, sample, httpapi.Options{})
		server, err := httpapi.New(f.edge, httpapi.Options{Access: httpapi.Access{NoAuth: noAuth}})
		must(t, err)
		f.handler = server.Handler(&net.TCPAddr{IP: net.IPv4zero})
		f.expectStatuses(want)
	}
}

func TestBadAccessOptions(t *testing.T) {
	for _, access := range []httpapi.Access{
		{Tokens: []string{""}}, {Tokens: []string{"hunter2\n"}}, {PublicTokens: []string{"hunter2"}, OpsTokens: []string{"hunter2"}},
		{CORSOrigins: []string{"app.example"}}, {CORSOrigins: []string{"https://app.example/path"}}, {CORSOrigins: []string{"https://*.example"}},
	} {
		if _, err := httpapi.New(nil, httpapi.Options{Access: access}); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%v: %v", access, err)
		}
	}
}

func TestCORS(t *testing.T) {
	const origin, allow = "https://app.example", "Access-Control-Allow-Origin"
	access := tokens
	access.CORSOrigins = []string{"https://App.example:443/"}
	f := start(t, sample, httpapi.Options{Access: access})
	preflight := f.do("OPTIONS", bulkPath, "", "Origin", origin, "Access-Control-Request-Method", "POST").expect(t, 204).expectHeaders(t, allow, origin)
	for _, name := range []string{"Authorization", "X-API-Key", "Content-Type", "If-None-Match", "X-Flag-Context", "X-User-Id"} {
		flagtest.Equal(t, name, strings.Contains(preflight.header.Get("Access-Control-Allow-Headers"), name), true)
	}
	ask := func(body string, headers ...string) reply {
		r := f.post(bulkPath, body, append(headers, "Origin", origin)...).expectHeaders(t, allow, origin, "Vary", "Origin")
		flagtest.Equal(t, "exposed", strings.HasPrefix(r.header.Get("Access-Control-Expose-Headers"), "ETag, Retry-After"), true)
		return r
	}
	ask("", "X-API-Key", "old", "If-None-Match", ask("", "X-API-Key", "old").header.Get("ETag")).expect(t, 304)
	ask("").expect(t, 401)
	ask("{", "X-API-Key", "old").expect(t, 400)
	ask(strings.Repeat(" ", 2<<20)).expect(t, 413)
	f.openStream("?token=old", "Origin: "+origin+"\r\n").await(allow + ": " + origin)
	f.post(bulkPath, "", "Origin", origin+".evil", "X-API-Key", "old").expectHeaders(t, allow, "")
	f.do("OPTIONS", bulkPath, "", "Origin", "null", "Access-Control-Request-Method", "POST").expect(t, 403)
}
