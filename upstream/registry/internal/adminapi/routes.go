package adminapi

import (
	"net/http"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

const (
	base      = "/api/v1/admin"
	mergePath = base + "/merge"
)

type route struct {
	method, path string
	// needs is empty for a route that is open.
	needs  access.Permission
	handle func(*call) error
	use    documentUse
	// change is set on the routes that change the document, which are those that an approval can name.
	change changeReader
	action change.Action
}

// documentUse is what a route does with its environment's flags.
type documentUse int

const (
	// servesDocument is refused while the flags are being loaded, or cannot be read.
	servesDocument documentUse = iota
	// repairsDocument also works on flags that cannot be read: an import, and the approval that it may need.
	repairsDocument
	// ignoresDocument does not wait for them at all.
	ignoresDocument
)

func using(use documentUse, routes ...route) []route {
	for i := range routes {
		routes[i].use = use
	}
	return routes
}

// A changeReader gives the name and body of the change that a call asks for. The action is the route's.
type changeReader func(*call, *fields) (change.Change, error)

const (
	get    = http.MethodGet
	post   = http.MethodPost
	put    = http.MethodPut
	patch  = http.MethodPatch
	remove = http.MethodDelete
)

func admin(method, path string, needs access.Permission, handle func(*call) error) route {
	return route{method: method, path: base + path, needs: needs, handle: handle}
}

func view(path string, handle func(*call) error) route {
	return admin(get, path, access.Read, handle)
}

func write(method, path string, action change.Action, read changeReader) route {
	r := route{method: method, path: path, needs: access.Write, action: action, change: read}
	r.handle = func(c *call) error { return serveWrite(c, r) }
	if action == change.Import {
		r.use = repairsDocument
	}
	if action == change.Promote {
		// Whoever may ask for it may preview it. serveWrite checks that.
		r.needs = access.Read
	}
	return r
}

func writeRoutes() []route {
	return []route{
		write(post, base+"/features", change.Create, readCreation),
		write(patch, base+"/features/{key}", change.Update, readUpdate),
		write(remove, base+"/features/{key}", change.Delete, readNoBody),
		write(post, base+"/features/{key}/overrides", change.SetOverride, readOverride),
		write(remove, base+"/features/{key}/overrides/{level}/{id}", change.RemoveOverride, readOverrideRemoval),
		write(remove, base+"/features/{key}/overrides", change.RemoveOverride, readOverridesRemoval),
		write(post, base+"/features/{key}/kill", change.Kill, readNoBody),
		write(remove, base+"/features/{key}/kill", change.LiftKill, readNoBody),
		write(post, base+"/features/{key}/rollback", change.Rollback, readNoBody),
		write(post, base+"/features/{key}/revert", change.Revert, readWholeBody),
		write(post, base+"/features/{key}/restore", change.Restore, readNoBody),
		write(post, base+"/features/{key}/promote", change.Promote, readWholeBody),
		write(post, base+"/features/{key}/restart-test", change.RestartTest, readNoBody),
		write(put, base+"/segments/{key}", change.PutSegment, readPart),
		write(remove, base+"/segments/{key}", change.DeleteSegment, readNoBody),
		write(put, base+"/plans/{key}", change.PutPlan, readPart),
		write(remove, base+"/plans/{key}", change.DeletePlan, readNoBody),
		write(post, base+"/import", change.Import, readImport),
		// A merge has a route of its own, so that an earlier release cannot take it for an import that replaces all.
		write(post, mergePath, change.Import, readMerge),
	}
}

func allRoutes() []route {
	return slices.Concat(writeRoutes(), legacyRoutes(), using(servesDocument,
		view("/features", listFlags),
		view("/features/{key}", showFlag),
		view("/features/{key}/overrides", listOverrides),
		view("/features/{key}/analytics", showUsage),
		view("/segments", listSegments),
		view("/plans", listPlans),
		view("/tenants/{id}/features", listTenantFeatures),
		view("/graph", showGraph),
		view("/edges", listEdges),
		view("/export", exportDocument),
		admin(post, "/features/{key}/preview", access.Read, previewUpdate),

		route{method: get, path: "/api/v1/snapshot", needs: access.Follow, handle: serveSnapshot},
		route{method: get, path: "/api/v1/events", needs: access.Follow, handle: serveEvents},
		route{method: post, path: "/api/v1/analytics", needs: access.Report, handle: ingestAnalytics},
	), using(repairsDocument,
		admin(get, "/approvals", access.SeeApprovals, listApprovals),
		admin(get, "/approvals/{ref}", access.SeeApprovals, showApproval),
		view("/approvals/{ref}/preview", previewApproval),
		admin(post, "/approvals", access.Read, requestApproval),
		admin(post, "/approvals/{ref}/approve", access.Decide, approve),
		admin(post, "/approvals/{ref}/reject", access.SeeApprovals, reject),
		admin(post, "/approvals/{ref}/apply", access.Write, applyApproval),
	), using(ignoresDocument,
		view("/audit", listAudit),
		view("/audit/verify", verifyAudit),
		view("/openapi.yaml", serveOpenAPI),
		admin(remove, "/users/{id}/samples", access.Write, eraseSamples),

		admin(get, "/tokens", access.ManageTokens, listTokens),
		admin(post, "/tokens", access.ManageTokens, createToken),
		admin(remove, "/tokens/{id}", access.ManageTokens, revokeToken),

		view("/environments", listEnvironments),
		admin(post, "/environments", access.ManageEnvironments, createEnvironment),
		admin(patch, "/environments/{name}", access.ManageEnvironments, updateEnvironment),
		admin(remove, "/environments/{name}", access.ManageEnvironments, deleteEnvironment),

		route{method: get, path: "/metrics", needs: access.Read, handle: serveMetrics},
		route{method: get, path: "/healthz", handle: serveHealth},
		route{method: get, path: "/readyz", handle: serveReadiness},
	))
}
