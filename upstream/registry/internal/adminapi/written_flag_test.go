package adminapi_test

import (
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
)

func TestAWritesAnswerHasEveryOverrideUnlessItIsAskedNotTo(t *testing.T) {
	t.Parallel()
	overrides := changetest.ListOf(1000, `{"level":"user","id":"<%d>","value":true}`)
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, `{"flags":{"f":{"overrides":[`+overrides+`]}}}`)
	type answer struct {
		Overrides []flagset.Override
		Report    []api.Account
	}
	for _, write := range [][2]string{
		{"POST /features/f/kill", ""},
		{"POST /features/f/overrides", `{"level":"plan","levelId":"first","value":false}`},
		{"DELETE /features/f/overrides/user/<500>", ""},
	} {
		written := rig.Decode[answer](t, f.must(write[0], write[1]).Body)
		rig.Equal(t, write[0], written.Overrides, rig.Decode[answer](t, f.must("GET /features/f", "").Body).Overrides)
	}
	reply := f.send("DELETE /features/f/kill", "", "Prefer", "wait=5, return=minimal").Expect(t, 200, `"killSwitch":false`)
	minimal := rig.Decode[answer](t, reply.Body)
	rig.Equal(t, "overrides and accounts", []int{len(minimal.Overrides), len(minimal.Report)}, []int{0, 1})
	rig.Equal(t, "the preference", reply.Header.Get("Preference-Applied"), "return=minimal")
}
