package adminapi_test

import (
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/adminapi"
)

// allowed is written out by hand, so that it checks the routes' own table.
var allowed = map[string][]string{
	"nobody edge tenant-admin viewer admin owner": {"GET //healthz", "GET //readyz"},
	"edge viewer admin owner":                     {"GET //api/v1/snapshot", "GET //api/v1/stops", "GET //api/v1/events"},
	"edge admin owner":                            {"POST //api/v1/analytics"},
	"tenant-admin viewer admin owner":             {"GET /approvals", "GET /approvals/{ref}"},
	"tenant-admin admin owner":                    {"POST /approvals/{ref}/approve", "POST /approvals/{ref}/reject"},
	"viewer admin owner": {
		"GET /features", "GET /features/{key}", "GET /features/{key}/overrides", "GET /features/{key}/analytics", "POST /features/{key}/preview", "GET /segments",
		"GET /plans", "GET /tenants/{id}/features", "GET /graph", "GET /edges", "GET /export", "GET /audit", "GET /audit/verify", "GET /openapi.yaml", "GET //metrics",
		"GET /held-stops", "GET /environments", "GET /approvals/{ref}/preview",
	},
	"admin owner": {
		"POST /features", "PATCH /features/{key}", "DELETE /features/{key}", "POST /features/{key}/overrides", "DELETE /features/{key}/overrides/{level}/{id}", "DELETE /features/{key}/overrides",
		"POST /features/{key}/kill", "DELETE /features/{key}/kill", "POST /features/{key}/rollback", "POST /features/{key}/restart-test", "POST /features/{key}/revert", "POST /features/{key}/promote", "POST /features/{key}/restore", "PUT /segments/{key}",
		"PATCH /segments/{key}", "DELETE /segments/{key}", "PUT /plans/{key}", "DELETE /plans/{key}", "POST /import", "POST /merge", "POST /approvals", "POST /approvals/{ref}/apply", "DELETE /users/{id}/samples",
		"POST /held-stops/{key}/release",
		"POST //admin/flags", "PATCH //admin/flags/{key}", "POST //admin/flags/{key}/tenant-override", "PATCH //api/admin/flags/{key}", "POST //api/admin/flags/{key}/rollback",
	},
	"owner": {"GET /tokens", "POST /tokens", "DELETE /tokens/{id}"},
	// This is an owner whose token names no environment.
	"overall-owner": {"POST /environments", "PATCH /environments/{name}", "DELETE /environments/{name}"},
}

// rolesOf gives each token's role in the environments default and staging. A token is ROLE, or ROLE@ENVIRONMENT.
var rolesOf = map[string][2]string{
	"nobody":               {"nobody", "nobody"},
	"edge":                 {"edge", "none"},
	"edge@staging":         {"none", "edge"},
	"tenant-admin":         {"tenant-admin", "tenant-admin"},
	"tenant-admin@staging": {"none", "tenant-admin"},
	"viewer":               {"viewer", "viewer"},
	"viewer@staging":       {"viewer", "viewer"},
	"admin":                {"admin", "admin"},
	"admin@default":        {"admin", "viewer"},
	"admin@staging":        {"viewer", "admin"},
	"owner@default":        {"owner", "viewer"},
	"owner@staging":        {"viewer", "owner"},
	"owner":                {"owner", "owner"},
}

func TestEveryRouteAgainstEveryRoleInEveryEnvironment(t *testing.T) {
	t.Parallel()
	both(t, small, func(f *fixture) {
		t := f.t
		f.must("POST /environments", `{"name":"staging"}`)
		clients := map[string]rig.Client{"nobody": {TB: t, URL: f.URL}, "owner": f.Client}
		for token := range rolesOf {
			if _, known := clients[token]; !known {
				clients[token] = f.with(token).Client
			}
		}
		var covered []string
		for roles, routes := range allowed {
			for _, route := range routes {
				method, path := split(route)
				if covered = append(covered, method+" "+path); path == "/api/v1/events" {
					method = "HEAD"
				}
				path = regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "x")
				isOpen := strings.HasPrefix(roles, "nobody")
				for token, client := range clients {
					for i, environment := range []string{"default", "staging"} {
						status := client.Do(method, path+"?environment="+environment, "").Status
						refusal := map[bool]int{true: 401, false: 403}[token == "nobody"]
						may := isOpen || slices.Contains(strings.Fields(roles), rolesOf[token][i]) || roles == "overall-owner" && token == "owner"
						if may == (status == refusal) || status >= 500 {
							t.Errorf("%s as %s in %s: %d", route, token, environment, status)
						}
					}
				}
				for _, unknown := range []string{"prod", "", "Staging"} {
					if reply := f.Do(method, path+"?environment="+unknown, ""); !isOpen && (reply.Status != 404 || method != "HEAD" && !strings.Contains(reply.Body, "no environment")) {
						t.Errorf("%s in %q: %d", route, unknown, reply.Status)
					}
				}
			}
		}
		rig.Equal(t, "the routes covered", slices.Sorted(slices.Values(covered)), slices.Sorted(maps.Keys(adminapi.Params())))
	})
}

func TestTheOpenAPIFileMatchesTheRoutesAndTheirAnswers(t *testing.T) {
	t.Parallel()
	spec, err := openapi3.NewLoader().LoadFromFile("openapi.yaml")
	rig.Must(t, err)
	rig.Must(t, spec.Validate(t.Context()))
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, guarded)
	f.report(`{"type":"health","edge":"e"}`, `{"type":"count","flag":"gated","variant":"on","source":"rule","enabled":true,"count":1}`)
	names := strings.NewReplacer("{key}", "gated", "{id}", "acme", "{ref}", f.ask("PATCH /features/gated", `{"owner":"x"}`, ""))
	var described []string
	for _, path := range slices.Sorted(maps.Keys(spec.Paths.Map())) {
		for method, operation := range spec.Paths.Value(path).Operations() {
			if slices.Contains(operation.Tags, "edge") && !slices.Contains(operation.Tags, "feed") {
				continue
			}
			described = append(described, method+" "+path)
			if answer := operation.Responses.Status(200); method == "GET" && answer.Value.Content["application/json"] != nil {
				body := rig.Decode[any](t, f.Get(names.Replace(path)).Expect(t, 200).Body)
				if err := answer.Value.Content["application/json"].Schema.Value.VisitJSON(body); err != nil {
					t.Errorf("%s: %v", path, err)
				}
			}
		}
	}
	rig.Equal(t, "the routes described", slices.Sorted(slices.Values(described)), slices.Sorted(maps.Keys(adminapi.Params())))
}

func TestPeopleSignInWithJWTs(t *testing.T) {
	t.Parallel()
	key := rig.NewSigningKey(t, "k")
	options := registry.Options{JWT: identity.Options{JWKSURL: rig.StartIssuer(t, key).URL, Audience: "flagedge"}, RoleClaim: "realm.roles"}
	f := start(t, rig.Database{Dir: t.TempDir()}, options, small)
	person := func(audience string, roles any) *fixture {
		other := *f
		other.Token = key.Sign(jwt.MapClaims{"sub": "ann", "aud": audience, "realm": map[string]any{"roles": roles}})
		return &other
	}
	person("flagedge", "viewer").refused("POST /features/base/kill", "", 403)
	person("flagedge", nil).refused("GET /features", "", 403)
	person("other", "admin").refused("GET /features", "", 401, "audience")
	ann := person("flagedge", []any{"admin", "viewer", 7})
	ann.must("POST /features/base/kill", "")
	f.must("GET /audit?limit=1", "", `"actor":"sso:ann"`)
	f.pass(2 * time.Hour)
	ann.refused("GET /features", "", 401, "expired")
}
