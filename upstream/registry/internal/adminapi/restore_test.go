package adminapi_test

import (
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestADeletedFlagIsRestoredAsItWas(t *testing.T) {
	t.Parallel()
	const document = `{"plans":{"pro":{"features":["f"]}},"segments":{"s":{"conditions":[{"attribute":"a","operator":"exists"}]}},"flags":{
		"f":{"entitlement":true,"overrides":[{"level":"user","id":"u","value":true}],"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}]},
		"guarded":{"requiresApproval":true}}}`
	both(t, document, func(f *fixture) {
		exported := func() string {
			_, rest, _ := strings.Cut(f.must("GET /export", "").Body, `"plans"`)
			return rest
		}
		f.must("POST /features/f/kill", "")
		before := exported()
		f.refused("POST /features/f/restore", "", 409, "is not deleted")
		f.refused("POST /features/never/restore", "", 404)
		f.must("DELETE /features/f", "")
		f.must("DELETE /segments/s", "")
		f.refused("POST /features/f/restore", "", 422, "segment")
		f.must("PUT /segments/s", `{"conditions":[{"attribute":"a","operator":"exists"}]}`)
		f.must("POST /features/f/restore", "", `"version":4`, `"killSwitch":true`)
		rig.Equal(f.t, "the document", exported(), before)

		ref := f.ask("DELETE /features/guarded", "", "")
		f.as("ann", "admin", "").must("POST /approvals/"+ref+"/approve", "")
		f.must("POST /approvals/"+ref+"/apply", "")
		f.refused("POST /features/guarded/restore", "", 428)
		deleted, err := f.env.Audit().Deletions(f.t.Context())
		rig.Must(f.t, err)
		rig.Equal(f.t, "the deleted", []any{len(deleted), deleted[0].Flag}, []any{1, "guarded"})
	})
}
