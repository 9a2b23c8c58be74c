package adminapi

import (
	"net/http"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry"
)

const base = "/api/v1/admin"

type route struct {
	method, path string
	// needs is empty for a route that is open.
	needs  registry.Permission
	handle func(*call) error
	// change is set on the routes that change the document, which are those that an approval can name.
	change changeReader
	action registry.Action
}

// A changeReader gives the name and body of the change that a call asks for. The action is the route's.
type changeReader func(*call, *fields) (registry.Change, error)

const (
	get    = http.MethodGet
	post   = http.MethodPost
	put    = http.MethodPut
	patch  = http.MethodPatch
	remove = http.MethodDelete
)

func view(path string, handle func(*call) error) route {
	return route{method: get, path: base + path, needs: registry.Read, handle: handle}
}

func manage(method, path string, handle func(*call) error) route {
	return route{method: method, path: base + path, needs: registry.ManageEnvironments, handle: handle}
}

func write(method, path string, action registry.Action, change changeReader) route {
	r := route{method: method, path: path, needs: registry.Write, action: action, change: change}
	r.handle = func(c *call) error { return c.write(r) }
	return r
}

func writeRoutes() []route {
	return []route{
		write(post, base+"/features", registry.Create, (*call).creation),
		write(patch, base+"/features/{key}", registry.Update, (*call).update),
		write(remove, base+"/features/{key}", registry.Delete, (*call).bare),
		write(post, base+"/features/{key}/overrides", registry.SetOverride, (*call).override),
		write(remove, base+"/features/{key}/overrides/{level}/{id}", registry.RemoveOverride, (*call).overrideRemoval),
		write(remove, base+"/features/{key}/overrides", registry.RemoveOverride, (*call).overridesRemoval),
		write(post, base+"/features/{key}/kill", registry.Kill, (*call).bare),
		write(remove, base+"/features/{key}/kill", registry.LiftKill, (*call).bare),
		write(post, base+"/features/{key}/rollback", registry.Rollback, (*call).bare),
		write(post, base+"/features/{key}/revert", registry.Revert, (*call).whole),
		write(post, base+"/features/{key}/restore", registry.Restore, (*call).bare),
		write(post, base+"/features/{key}/promote", registry.Promote, (*call).whole),
		write(put, base+"/segments/{key}", registry.PutSegment, (*call).part),
		write(remove, base+"/segments/{key}", registry.DeleteSegment, (*call).bare),
		write(put, base+"/plans/{key}", registry.PutPlan, (*call).part),
		write(remove, base+"/plans/{key}", registry.DeletePlan, (*call).bare),
		write(post, base+"/import", registry.Import, (*call).whole),
	}
}

func allRoutes() []route {
	return slices.Concat(writeRoutes(), legacyRoutes(), []route{
		view("/features", (*call).listFlags),
		view("/features/{key}", (*call).showFlag),
		view("/features/{key}/overrides", (*call).listOverrides),
		view("/features/{key}/analytics", (*call).usage),
		view("/segments", (*call).listSegments),
		view("/plans", (*call).listPlans),
		view("/tenants/{id}/features", (*call).tenantFeatures),
		view("/graph", (*call).graph),
		view("/edges", (*call).edges),
		view("/export", (*call).export),
		view("/audit", (*call).audit),
		view("/audit/verify", (*call).verifyAudit),
		view("/openapi.yaml", (*call).openAPI),
		{method: post, path: base + "/features/{key}/preview", needs: registry.Read, handle: (*call).preview},
		{method: remove, path: base + "/users/{id}/samples", needs: registry.Write, handle: (*call).eraseSamples},

		{method: get, path: base + "/approvals", needs: registry.SeeApprovals, handle: (*call).listApprovals},
		{method: get, path: base + "/approvals/{ref}", needs: registry.SeeApprovals, handle: (*call).showApproval},
		{method: post, path: base + "/approvals", needs: registry.Write, handle: (*call).requestApproval},
		{method: post, path: base + "/approvals/{ref}/approve", needs: registry.Decide, handle: (*call).approve},
		{method: post, path: base + "/approvals/{ref}/reject", needs: registry.Decide, handle: (*call).reject},
		{method: post, path: base + "/approvals/{ref}/apply", needs: registry.Write, handle: (*call).applyApproval},

		{method: get, path: base + "/tokens", needs: registry.ManageTokens, handle: (*call).listTokens},
		{method: post, path: base + "/tokens", needs: registry.ManageTokens, handle: (*call).createToken},
		{method: remove, path: base + "/tokens/{id}", needs: registry.ManageTokens, handle: (*call).revokeToken},

		view("/environments", (*call).listEnvironments),
		manage(post, "/environments", (*call).createEnvironment),
		manage(patch, "/environments/{name}", (*call).updateEnvironment),
		manage(remove, "/environments/{name}", (*call).deleteEnvironment),

		{method: get, path: "/api/v1/snapshot", needs: registry.Follow, handle: (*call).snapshot},
		{method: get, path: "/api/v1/events", needs: registry.Follow, handle: (*call).events},
		{method: post, path: "/api/v1/analytics", needs: registry.Report, handle: (*call).ingest},
		{method: get, path: "/metrics", needs: registry.Read, handle: (*call).metrics},
		{method: get, path: "/healthz", handle: (*call).healthy},
		{method: get, path: "/readyz", handle: (*call).ready},
	})
}
