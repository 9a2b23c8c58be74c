package console

import (
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
)

type route struct {
	pattern string
	access.Route
	handle func(*request) error
	// fields lists all that a form may hold, if it acts with no preview first.
	fields []string
}

func routes() []route {
	const anyone, read, write = "", access.Read, access.Write
	const ignores = access.IgnoresDocument
	const flag = home + "/{key}"
	return []route{
		get(signInURL, anyone, signInPage),
		post(signInURL, anyone, signIn).taking("next"),
		get(ssoURL, anyone, beginSSO),
		get(ssoURL+"/callback", anyone, finishSSO),
		post("/admin/sign-out", access.SeeApprovals, signOut).using(ignores),

		get(home, read, flagList),
		get("/admin/new-flag", write, newFlag),
		post("/admin/new-flag", write, newFlag),
		get(flag, read, editFlag),
		post(flag, write, editFlag),
		post(flag+"/act", write, actOnFlag),
		get(flag+"/act", read, redirectToPage),
		post("/admin/retire", write, bulkDelete),
		get(flag+"/overrides", read, overrides),
		post(flag+"/overrides", write, setOverride),
		get(flag+"/analytics", read, analytics),
		get(flag+"/audit-log", read, auditLog),
		get(flag+"/environments", read, flagAcrossEnvironments),
		post("/admin/promote", read, promote),
		get("/admin/import", write, importFile),
		post("/admin/import", write, importFile),
		get("/admin/compare", read, compareEnvironments),
		get("/admin/audit-log", read, auditLog),
		get("/admin/try", read, try),
		get("/admin/dependencies", read, dependencies),
		get(edgesURL, read, edges),
		post(heldStopsURL, write, settleHeldStops).withFields(
			"verdict", "flag", "kinds", "shown", "reason", "reported", "next"),

		get("/admin/segments", read, segments),
		get("/admin/segment", read, editSegment),
		post("/admin/segment", write, editSegment).taking("name"),
		get("/admin/plans", read, plans),
		get("/admin/plan", read, editPlan),
		post("/admin/plan", write, editPlan).taking("name"),
		post("/admin/delete", write, deleteSegmentOrPlan),

		get("/admin/approvals", access.SeeApprovals, approvals).using(ignores),
		get("/admin/approvals/{ref}", access.SeeApprovals, showApproval),
		post("/admin/approvals/{ref}", access.SeeApprovals, actOnApproval).withFields(
			"verdict", "comment", "intent", "reason", "evidence"),

		get("/admin/tokens", access.ManageTokens, tokens).using(ignores),
		post("/admin/tokens", access.ManageTokens, changeTokens).using(ignores).withFields(
			"revoke", "name", "role", "tenant", "scope"),
		get("/admin/people", access.ManageTokens, people).using(ignores),
		get(environmentsURL, access.SeeApprovals, listEnvironments).using(ignores),
		post(environmentsURL, access.ManageEnvironments, changeEnvironment).using(ignores).withFields(
			"action", "name", "label", "colour", "protected", "confirm", "reason"),

		{pattern: "/", Route: access.Route{AnyParams: true}, handle: notFound},
	}
}

// get takes any query, since links get parameters added on their way, and no GET changes anything.
func get(path string, needs access.Permission, handle func(*request) error) route {
	return route{pattern: "GET " + path, Route: access.Route{Needs: needs, AnyParams: true}, handle: handle}
}

func post(path string, needs access.Permission, handle func(*request) error) route {
	return route{pattern: "POST " + path, Route: access.Route{Needs: needs}, handle: handle}
}

func (r route) taking(param string) route {
	r.Params = append(r.Params, params.Text(param))
	return r
}

func (r route) using(use access.DocumentUse) route {
	r.Document = use
	return r
}

func (r route) withFields(names ...string) route {
	r.fields = append(names, "csrf")
	return r
}
