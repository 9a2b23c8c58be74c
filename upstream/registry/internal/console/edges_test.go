package console_test

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestTheEdgesPageNamesWhatAnEdgeCannotRead(t *testing.T) {
	t.Parallel()
	s := startSite(t)
	var parts []flagset.Unreadable
	for n := range 23 {
		parts = append(parts, flagset.Unreadable{Kind: "flag", Name: fmt.Sprint("new-", n), Cause: "<b>: unknown field"})
	}
	health := analytics.Health{Edge: "web-1", Revision: s.state().Document.Revision}
	health.SetUnreadable(parts)
	s.report(`{"type":"health",` + string(wire.Encode(health)[1:]))
	page := s.signIn(rig.OwnerToken).open("/admin/edges")
	page.sees("Needs an upgrade", "The flag new-19 (<b>: unknown field)", "3 more")
	s.Get(rig.Admin+"/edges").Expect(t, 200, `"name":"new-0"`, `"moreUnreadable":3`)
}
