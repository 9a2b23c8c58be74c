package adminapi_test

import (
	"fmt"
	"net/url"
	"strings"
	"testing"
)

func TestAnApprovalIsBoundToAllThatTheFlagWouldDependOn(t *testing.T) {
	t.Parallel()
	const document = `
segments: {pilot: {conditions: [{attribute: userId, operator: equals, value: u1}]}, other: {conditions: [{attribute: a, operator: exists}]}}
flags:
  f: {sensitive: true}
  parent: {default: true, requires: [grandparent]}
  grandparent: {rules: [{conditions: [{operator: in_segment, value: pilot}]}]}`
	const (
		inPilot   = `{"rules":[{"conditions":[{"operator":"in_segment","value":"pilot"}]}]}`
		everyone  = `{"conditions":[{"attribute":"userId","operator":"exists"}]}`
		needsFlag = `{"default":true,"requires":["parent"]}`
	)
	for _, c := range []struct{ patch, route, body, cause string }{
		{inPilot, "PUT /segments/pilot", everyone, "segment pilot"},
		{needsFlag, "PUT /segments/pilot", everyone, "segment pilot"},
		{needsFlag, "PATCH /features/grandparent", `{"default":true}`, "flag grandparent"},
		{`{"default":true,"entitlement":true}`, "PUT /plans/free", `{"features":["f"]}`, "the plans that list f"},
		{inPilot, "PUT /segments/other", everyone, ""},
	} {
		t.Run(c.route, func(t *testing.T) {
			both(t, document, func(f *fixture) {
				approval := "/approvals/" + f.ask("PATCH /features/f", c.patch, "the review")
				f.as("bob", "admin", "").must("POST "+approval+"/approve", "")
				f.as("cy", "admin", "").must("POST "+approval+"/approve", "", `"status":"approved"`)
				f.must(c.route, c.body)
				if c.cause == "" {
					f.refused("POST "+approval+"/apply?dryRun=true", "", 400, "no dry run")
					f.must("POST "+approval+"/apply", "")
					return
				}
				f.must("GET "+approval, "", `"status":"outdated"`, `"outdatedBy":["`+c.cause+`"]`)
				f.refused("POST "+approval+"/apply", "", 428, "outdated by a change to "+c.cause)
			})
		})
	}
}

func TestAnyNameThatCanBeSetCanBeRemoved(t *testing.T) {
	t.Parallel()
	both(t, "flags: {f: {}}", func(f *fixture) {
		for _, name := range []string{".", "..", "/", "...", "a/../b", "//", "%2E"} {
			escaped := url.PathEscape(name)
			for _, spelt := range []string{escaped, strings.ReplaceAll(escaped, ".", "%2E")} {
				f.must("POST /features/f/overrides", fmt.Sprintf(`{"level":"user","levelId":%q,"value":true}`, name))
				f.must("DELETE /features/f/overrides/user/"+spelt, "")
				f.must("GET /features/f/overrides", "", `"total":0`)
			}
		}
		f.must("POST /features/f/overrides", `{"level":"user","levelId":"..","value":true}`)
		approval := "/approvals/" + f.ask("DELETE /features/f/overrides/user/..", "", "")
		f.as("bob", "admin", "").must("POST "+approval+"/approve", "", `/overrides/user/%2E%2E"`)
		f.must("POST "+approval+"/apply", "")
		f.must("GET /features/f/overrides", "", `"total":0`)
	})
}
