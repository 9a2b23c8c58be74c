package adminapi

import (
	"net/http"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
)

const base = api.Base

const (
	get    = http.MethodGet
	post   = http.MethodPost
	put    = http.MethodPut
	patch  = http.MethodPatch
	remove = http.MethodDelete
)

type route struct {
	method, path string
	access.Route
	handle func(*call) error
	// read and action are set on the routes that change the document, which are those that an approval can name.
	read   changeReader
	action change.Action
}

// allRoutes has the usual route for each action before any other.
func allRoutes(now func() time.Time) routeTable {
	return slices.Concat(
		writeRoutes(),
		legacyRoutes(),
		readRoutes(),
		approvalRoutes(),
		using(access.IgnoresDocument, registryRoutes(now)),
	)
}

func writeRoutes() []route {
	const flag = base + "/features/{key}"
	liftKills, theirs, source := params.Bool("liftKills"), params.Bool("theirs"), params.Text("source")
	return []route{
		write(post, base+"/features", change.Create, readCreation),
		write(patch, flag, change.Update, readUpdate),
		write(remove, flag, change.Delete, readNoBody),
		write(post, flag+"/overrides", change.SetOverride, readOverride),
		write(remove, flag+"/overrides/{level}/{id}", change.RemoveOverride, readOverrideRemoval),
		write(remove, flag+"/overrides", change.RemoveOverride, readOverridesRemoval),
		write(post, flag+"/kill", change.Kill, readNoBody),
		write(remove, flag+"/kill", change.LiftKill, readNoBody),
		write(post, flag+"/rollback", change.Rollback, readNoBody),
		write(post, flag+"/revert", change.Revert, readBodyOf[api.Reversion]),
		write(post, flag+"/restore", change.Restore, readNoBody),
		write(post, flag+"/promote", change.Promote, readBodyOf[api.Promotion]),
		write(post, flag+"/restart-test", change.RestartTest, readNoBody),
		write(put, base+"/segments/{key}", change.PutSegment, readPart),
		write(patch, base+"/segments/{key}", change.PatchSegment, readBodyOf[api.SegmentPatch]),
		write(remove, base+"/segments/{key}", change.DeleteSegment, readNoBody),
		write(put, base+"/plans/{key}", change.PutPlan, readPart),
		write(remove, base+"/plans/{key}", change.DeletePlan, readNoBody),
		write(post, base+"/import", change.Import, readImport).taking(liftKills),
		write(post, base+"/merge", change.Import, readMerge).taking(liftKills, theirs, source),
	}
}

// legacyRoutes are for earlier in-house tools. They only translate; the rules are the environment's.
func legacyRoutes() []route {
	return []route{
		write(post, "/admin/flags", change.Create, readLegacyCreation),
		write(patch, "/admin/flags/{key}", change.Update, readLegacyUpdate),
		write(post, "/admin/flags/{key}/tenant-override", change.SetOverride, readLegacyTenantOverride),
		write(patch, "/api/admin/flags/{key}", change.Update, readUpdate),
		write(post, "/api/admin/flags/{key}/rollback", change.Rollback, readNoBody),
	}
}

func readRoutes() []route {
	search := []params.Param{params.Text("q"), params.Text("text")}
	return []route{
		view("/features", listFlags).paged().taking(search...).taking(
			params.Text("category"), params.Text("owner"), params.Bool("stale"), params.Bool("killed")),
		view("/features/{key}", showFlag),
		view("/features/{key}/overrides", listOverrides).paged().taking(search...).taking(
			params.OneOf("level", flagset.Levels()...)),
		view("/features/{key}/analytics", showUsage).taking(params.Parsed("range", parseRange)),
		view("/segments", listSegments).paged(),
		view("/plans", listPlans).paged(),
		view("/tenants/{id}/features", listTenantFeatures).paged().taking(params.Text("plan")),
		view("/graph", showGraph),
		view("/edges", listEdges).paged(),
		view("/held-stops", listHeldStops).paged(),
		admin(post, "/held-stops/{key}/release", access.Write, releaseHeldStops).withReason().taking(
			params.Text("shown")),
		view("/export", exportDocument),
		admin(post, "/features/{key}/preview", access.Read, previewUpdate).taking(writeParams()...),

		newRoute(get, "/api/v1/snapshot", access.Follow, serveSnapshot),
		newRoute(get, stops.Path, access.Follow, serveLedger),
		newRoute(get, "/api/v1/events", access.Follow, serveEvents),
		newRoute(post, "/api/v1/analytics", access.Report, ingestAnalytics),
	}
}

func approvalRoutes() []route {
	status := params.OneOf("status", openStatus,
		api.Pending, api.Approved, api.Rejected, api.Used, api.Lapsed, api.Outdated)
	return []route{
		admin(get, "/approvals", access.SeeApprovals, listApprovals).paged().taking(status, params.Text("flag")),
		admin(get, "/approvals/{ref}", access.SeeApprovals, showApproval),
		view("/approvals/{ref}/preview", previewApproval),
		admin(post, "/approvals", access.Read, requestApproval).withReason(),
		admin(post, "/approvals/{ref}/approve", access.Decide, approve).withReason(),
		admin(post, "/approvals/{ref}/reject", access.SeeApprovals, reject).withReason(),
		admin(post, "/approvals/{ref}/apply", access.Write, applyApproval).withReason(),
	}
}

func registryRoutes(now func() time.Time) []route {
	return []route{
		view("/audit", listAudit).paged().taking(
			params.Text("flag"), params.Bool("withSegments"), params.Text("actor"), params.Text("action"),
			instant("since", now), instant("until", now),
			params.OneOf("format", "csv", "json")),
		view("/audit/verify", verifyAudit),
		view("/openapi.yaml", serveOpenAPI),
		admin(remove, "/users/{id}/samples", access.Write, eraseSamples).withReason(),

		admin(get, "/tokens", access.ManageTokens, listTokens).paged(),
		admin(post, "/tokens", access.ManageTokens, createToken).withReason(),
		admin(remove, "/tokens/{id}", access.ManageTokens, revokeToken).withReason(),

		view("/environments", listEnvironments).paged(),
		admin(post, "/environments", access.ManageEnvironments, createEnvironment).withReason(),
		admin(patch, "/environments/{name}", access.ManageEnvironments, updateEnvironment).withReason(),
		admin(remove, "/environments/{name}", access.ManageEnvironments, deleteEnvironment).withReason().taking(
			params.Text("confirm")),

		probe("/metrics", access.Read, serveMetrics),
		probe("/healthz", "", serveHealth),
		probe("/readyz", "", serveReadiness),
	}
}

func newRoute(method, path string, needs access.Permission, handle func(*call) error) route {
	return route{method: method, path: path, Route: access.Route{Needs: needs}, handle: handle}
}

func admin(method, path string, needs access.Permission, handle func(*call) error) route {
	return newRoute(method, base+path, needs, handle)
}

func view(path string, handle func(*call) error) route { return admin(get, path, access.Read, handle) }

// probe takes any query, since monitors add their own parameters and a refusal would pass for an outage.
func probe(path string, needs access.Permission, handle func(*call) error) route {
	r := newRoute(get, path, needs, handle)
	r.AnyParams = true
	return r
}

func write(method, path string, action change.Action, read changeReader) route {
	r := newRoute(method, path, access.Write, serveWrite).taking(writeParams()...)
	r.action = action
	r.read = read
	if action == change.Promote {
		// Whoever may ask for it may preview it. serveWrite checks that.
		r.Needs = access.Read
	}
	return r
}

func writeParams() []params.Param {
	return []params.Param{params.Text("reason"), params.Text("approvalRef"), params.Bool("dryRun")}
}

func (r route) taking(more ...params.Param) route {
	r.Params = slices.Concat(r.Params, more)
	return r
}

func (r route) paged() route {
	return r.taking(params.Int("limit", 1, 1000), params.Int("offset", 0, 1<<30))
}

func (r route) withReason() route { return r.taking(params.Text("reason")) }

func using(use access.DocumentUse, routes []route) []route {
	for i := range routes {
		routes[i].Document = use
	}
	return routes
}
