package adminapi_test

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/adminapi"
)

func TestEachRouteTakesJustTheParametersThatTheOpenAPIFileLists(t *testing.T) {
	t.Parallel()
	spec, err := openapi3.NewLoader().LoadFromFile("openapi.yaml")
	rig.Must(t, err)
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, small)
	examples := map[string]any{"environment": "default", "since": "1h", "until": "2030-01-01", "range": "1d"}
	for route, taken := range adminapi.Params() {
		method, path, _ := strings.Cut(route, " ")
		item := spec.Paths.Value(path)
		operation := item.GetOperation(method)
		if path == "/api/v1/events" {
			method = "HEAD"
		}
		path = regexp.MustCompile(`\{\w+\}`).ReplaceAllString(path, "x")
		var listed []string
		for _, p := range slices.Concat(item.Parameters, operation.Parameters) {
			if p.Value.In != "query" {
				continue
			}
			name, schema := p.Value.Name, p.Value.Schema.Value
			listed = append(listed, name)
			values := schema.Enum
			switch {
			case examples[name] != nil:
				values = []any{examples[name]}
			case schema.Type.Is("boolean"):
				values = []any{true}
			case values == nil:
				values = []any{1}
			}
			for _, value := range values {
				if reply := f.Do(method, fmt.Sprint(path, "?", name, "=", value), ""); reply.Status == 400 && strings.Contains(reply.Body, "query") {
					t.Errorf("%s: %s", route, reply.Body)
				}
			}
		}
		rig.Equal(t, "the parameters of "+route, taken, slices.Sorted(slices.Values(listed)))
		status := 400
		if taken == nil {
			status = 200
		}
		rig.Equal(t, "an unknown parameter of "+route, f.Do(method, path+"?_=123", "").Status, status)
	}
}

// A write is a request that would change something.
type write struct{ route, path, body string }

// everyWrite is in an order in which they all succeed. REF stands for a request that is approved, and ASKED for one
// that is pending.
var everyWrite = []write{
	{route: "POST /approvals/{ref}/apply", path: "/approvals/REF/apply"},
	{route: "POST /approvals/{ref}/approve", path: "/approvals/ASKED/approve"},
	{route: "POST /approvals/{ref}/reject", path: "/approvals/ASKED/reject"},
	{route: "POST /approvals", body: `{"method":"PATCH","path":"/features/gated","body":{"owner":"z"}}`},
	{route: "POST /features", body: `{"key":"new"}`},
	{route: "PATCH /features/{key}", body: `{"owner":"x"}`},
	{route: "POST /features/{key}/overrides", body: `{"level":"user","levelId":"u9","value":true}`},
	{route: "DELETE /features/{key}/overrides/{level}/{id}", path: "/features/f/overrides/user/u1"},
	{route: "DELETE /features/{key}/overrides", body: `{"level":"user","levelIds":["u2"]}`},
	{route: "POST /features/{key}/restart-test", path: "/features/ab/restart-test"},
	{route: "POST /held-stops/{key}/release"},
	{route: "POST /features/{key}/rollback"},
	{route: "POST /features/{key}/kill"},
	{route: "DELETE /features/{key}/kill", path: "/features/killed/kill"},
	{route: "POST /features/{key}/revert", body: `{"version":1}`},
	{route: "POST /features/{key}/restore", path: "/features/gone/restore"},
	{route: "POST /features/{key}/promote", path: "/features/fresh/promote", body: `{"from":"qa"}`},
	{route: "DELETE /features/{key}", path: "/features/ab"},
	{route: "PUT /segments/{key}", body: `{"conditions":[{"attribute":"a","operator":"in","value":[3]}]}`},
	{route: "PATCH /segments/{key}", body: `{"add":[2]}`},
	{route: "DELETE /segments/{key}"},
	{route: "PUT /plans/{key}", body: `{"description":"new"}`},
	{route: "DELETE /plans/{key}"},
	{route: "POST //admin/flags", body: `{"key":"older"}`},
	{route: "PATCH //admin/flags/{key}", body: `{"owner":"older"}`},
	{route: "POST //admin/flags/{key}/tenant-override", body: `{"tenant_id":"acme","enabled":true}`},
	{route: "PATCH //api/admin/flags/{key}", body: `{"owner":"oldest"}`},
	{route: "POST //api/admin/flags/{key}/rollback"},
	{route: "POST /merge", path: "/merge?source=other", body: `{"flags":{"merged":{}}}`},
	{route: "POST /import", body: `{"flags":{"gated":{"requiresApproval":true},"too":{"requiresApproval":true,"owner":"y"}}}`},
	{route: "DELETE /users/{id}/samples", path: "/users/u1/samples"},
	{route: "POST /tokens", body: `{"name":"new","role":"viewer"}`},
	{route: "DELETE /tokens/{id}", path: "/tokens/admin"},
	{route: "POST /environments", body: `{"name":"new"}`},
	{route: "PATCH /environments/{name}", path: "/environments/qa", body: `{"label":"QA"}`},
	{route: "DELETE /environments/{name}", path: "/environments/qa?confirm=qa"},
}

func TestAWritePreviewsOrRefusesAndNeverIgnoresAParameter(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, `
flags:
  f: {default: true, overrides: [{level: user, id: u1, value: true}, {level: user, id: u2, value: true}]}
  ab: {variants: [{name: a, weight: 1}, {name: b, weight: 1}], rollout: {percentage: 100}}
  killed: {killSwitch: true}
  gone: {}
  gated: {requiresApproval: true}
  too: {requiresApproval: true}
segments: {f: {conditions: [{attribute: a, operator: equals, value: 1}]}}
plans: {f: {features: []}}`)
	f.must("DELETE /features/gone", "")
	f.must("POST /environments", `{"name":"qa"}`)
	f.in("qa").must("POST /features", `{"key":"fresh"}`)
	f.report(`{"time":"NOW","sampleRate":1,"context":{"userId":"u1"},"results":{}}`)
	asker := f.with("admin")
	approved := asker.ask("PATCH /features/too", `{"owner":"y"}`, "")
	f.must("POST /approvals/"+approved+"/approve", "")
	names := strings.NewReplacer("{key}", "f", "REF", approved, "ASKED", asker.ask("PATCH /features/gated", `{"owner":"x"}`, ""))

	untried := adminapi.Params()
	for _, w := range everyWrite {
		method, pattern := split(w.route)
		previews := slices.Contains(untried[method+" "+pattern], "dryRun")
		delete(untried, method+" "+pattern)
		route := w.route
		if w.path != "" {
			route = method + " " + w.path
		}
		route = names.Replace(route)
		inQuery := func(query string) string {
			return route + map[bool]string{true: "&", false: "?"}[strings.Contains(route, "?")] + query
		}
		inBody := func(member string) string {
			if w.body == "" {
				return "{" + member + "}"
			}
			return "{" + member + "," + w.body[1:]
		}

		if previews {
			f.refused(inQuery("dryRun=true"), w.body, 200, `"dryRun":true`)
			f.refused(inQuery("dryRun"), w.body, 200, `"dryRun":true`)
			f.refused(route, inBody(`"dryRun":true`), 200, `"dryRun":true`)
			f.refused(inQuery("dry_run=true"), w.body, 400, `\"dry_run\" is unknown (did you mean \"dryRun\"?)`, "takes reason, approvalRef, dryRun")
			f.refused(inQuery("dryRun=true"), inBody(`"dryRun":false`), 400, "different values")
			f.refused(inQuery("dryRun=false"), inBody(`"dryRun":true`), 400, "different values")
			f.refused(route, inBody(`"dryRun":"true"`), 422, "true or false")
		} else {
			f.refused(inQuery("dryRun=true"), w.body, 400, "no dry run", "takes reason")
			f.refused(route, inBody(`"dryRun":true`), 422, "no dry run")
			f.refused(route, inBody(`"approvalRef":"x"`), 422, "approvalRef")
		}
		for _, query := range []string{
			"dry_run=true", "dryrun", "dry-run=1", "preview=true", "dryRun=yes", "dryRun=false&dryRun=true", "dryRun=true;x",
			"reason=x;dryRun=true", "reason=100%&dryRun=true", "dryRun%3Dtrue", "enviroment=qa", "reason=a&reason=b",
		} {
			f.refused(inQuery(query), w.body, 400, "query parameter", "this route takes")
		}
		for _, name := range []string{"dry_run", "DryRun", "preview"} {
			f.refused(route, inBody(fmt.Sprintf("%q:true", name)), 422, name)
		}

		before := f.must("GET /audit/verify", "").Body
		f.must(inQuery("reason=for+real"), w.body)
		rig.Equal(t, "the log is the same after "+route, f.must("GET /audit/verify", "").Body == before, false)
		f.must("GET /audit?limit=1", "", "for real")
	}
	maps.DeleteFunc(untried, func(route string, _ []string) bool { return strings.HasPrefix(route, "GET ") })
	want := []string{"POST /api/v1/admin/features/{key}/preview", "POST /api/v1/analytics"}
	rig.Equal(t, "the routes that were not tried", slices.Sorted(maps.Keys(untried)), want)
}

func TestParametersThatWouldHaveNoEffectAreRefused(t *testing.T) {
	t.Parallel()
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, guarded)
	f.must("POST /environments", `{"name":"qa"}`)
	ask := func(path, body string) string {
		return fmt.Sprintf(`{"method":"PATCH","path":%q,"body":{"owner":"x"%s}}`, path, body)
	}
	for _, c := range []struct {
		route, body string
		status      int
		want        string
	}{
		{route: "GET /features?kiled=true", status: 400, want: `did you mean \"killed\"`},
		{route: "GET /features?q=a&text=b", status: 400, want: "only one"},
		{route: "GET /features/gated/overrides?level=users", status: 400, want: "one of"},
		{route: "GET /approvals?status=closed", status: 400, want: "one of"},
		{route: "GET /audit?format=xml", status: 400, want: "one of"},
		{route: "GET /audit?format=csv&limit=5", status: 400, want: `\"limit\" is only for JSON`},
		{route: "GET /graph?limit=5", status: 400, want: "this route takes environment"},
		{route: "POST /import?theirs=true", body: "flags: {}", status: 400, want: "theirs"},
		{route: "POST /import", body: "flags: {}\ndryRun: true", status: 422, want: "dryRun"},
		{route: "POST /import", body: `{"flags":{},"dryRun":true,"dryRun":false}`, status: 422, want: "dryRun"},
		{route: "POST /features/gated/preview?dryRun=false", body: `{"owner":"x"}`, status: 400, want: "only previews"},
		{route: "POST /features/gated/kill?approvalRef=a", body: `{"approvalRef":"b"}`, status: 400, want: "different values"},
		{route: "POST /features/gated/kill", body: `{"raeson":"b"}`, status: 422, want: `did you mean \"reason\"`},
		{route: "PATCH //admin/flags/gated", body: `{"approval_ref":"a","approvalRef":"b"}`, status: 422, want: "disagree"},
		{route: "POST //api/v1/analytics?dryRun=true", status: 400, want: "no dry run"},
		{route: "DELETE /environments/qa?confirm=dev", status: 409, want: "the environment to delete is qa"},
		{route: "POST /approvals", body: ask("/features/gated?dry_run=true", ""), status: 400, want: "dry_run"},
		{route: "POST /approvals", body: ask("/features/gated?dryRun=true", ""), status: 400, want: "no dry run"},
		{route: "POST /approvals", body: ask("/features/gated", `,"dryRun":true`), status: 400, want: "no dry run"},
		{route: "POST /approvals", body: ask("/features/gated", `,"approvalRef":"x"`), status: 400, want: "approvalRef"},
	} {
		f.refused(c.route, c.body, c.status, c.want)
	}
	f.must("POST /approvals", ask("/features/gated?reason=the+write's", ""), `"reason":"the write's"`)
	f.must("POST /features/gated/kill?reason=a", `{"reason":"the body's"}`)
	f.must("GET /audit?limit=1", "", `"reason":"the body's"`)
	f.must("GET /features?limit=&q=&category=", "", `"limit":100`)

	toEdge := f.send("GET //api/v1/snapshot?enviroment=qa", "").Expect(t, 400)
	rig.Contains(t, toEdge.Header.Get(address.ReasonHeader), `did you mean \"environment\"`)
}
