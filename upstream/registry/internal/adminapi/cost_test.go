//go:build !race

package adminapi_test

import (
	"fmt"
	"io"
	"net/http"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
)

// largeDocument has 10,000 flags. The flag big has 100,000 overrides, and uses the segment crowd, of 200,000 ids.
func largeDocument() string {
	const inCrowd = `{"conditions":[{"operator":"in_segment","value":"crowd"}]}`
	const rule = `{"conditions":[{"attribute":"plan","operator":"in","value":["pro"]},{"attribute":"a","operator":"exists"}]}`
	return `{"plans":{"pro":{"features":[` + changetest.ListOf(1000, `"plain%d"`) + `]}},"segments":{` +
		`"few":{"conditions":[{"attribute":"a","operator":"exists"}]},` +
		`"crowd":{"conditions":[{"attribute":"userId","operator":"in","value":[` + changetest.ListOf(200_000, `"member-%d"`) + `]}]}},` +
		`"flags":{` + changetest.ListOf(4999, `"plain%d":{"default":true}`) + "," +
		changetest.ListOf(3000, `"ruled%d":{"rules":[`+rule+`]}`) + "," +
		changetest.ListOf(1000, `"staff%d":{"rules":[{"conditions":[{"operator":"in_segment","value":"few"}]}]}`) + "," +
		changetest.ListOf(1000, `"child%d":{"default":true,"requires":["plain%[1]d"]}`) + "," +
		`"big":{"rollout":{"percentage":10},"rules":[` + inCrowd + `],"overrides":[` +
		changetest.ListOf(100_000, `{"level":"user","id":"user-%d","value":true}`) + `]}}}`
}

// smallWrites can be made again and again in this order. N stands for a number that differs each time.
var smallWrites = [][2]string{
	{"POST /features/big/kill", ""},
	{"DELETE /features/big/kill", ""},
	{"PATCH /features/big", `{"percentage":N}`},
	{"POST /features/big/overrides", `{"level":"user","levelId":"user-5000N-new","value":true}`},
	{"DELETE /features/big/overrides/user/user-5000N-new", ""},
	{"PATCH /segments/crowd", `{"add":["member-new-N"]}`},
	{"PATCH /segments/crowd", `{"remove":["member-1000N"]}`},
	{"POST /features/big/rollback", ""},
	{"PATCH /segments/crowd", `{"add":["after-a-rollback-N"]}`},
	{"POST /features/big/overrides", `{"level":"user","levelId":"after-a-rollback-N","value":true}`},
	{"PATCH /features/big", `{"percentage":0.N}`},
	{"PATCH /features/big?dryRun=true", `{"percentage":50}`},
	{"POST /features", `{"key":"newN"}`},
	{"DELETE /features/newN", ""},
	{"PUT /plans/free", `{"tenants":["tN"]}`},
}

// allocatedBy counts the bytes that the whole process allocates for one request. The answer is not kept.
func (f *fixture) allocatedBy(route, body string) int {
	method, path := split(route)
	request, err := http.NewRequest(method, f.URL+path, strings.NewReader(body))
	rig.Must(f.t, err)
	request.Header.Set("Authorization", "Bearer "+f.Token)
	return int(rig.Allocated(func() {
		response, err := http.DefaultClient.Do(request)
		rig.Must(f.t, err)
		defer response.Body.Close()
		_, err = io.Copy(io.Discard, response.Body)
		rig.Must(f.t, err)
		rig.Equal(f.t, route+" succeeds", response.StatusCode < http.StatusMultipleChoices, true)
	}))
}

// This test is not parallel, since it would count what the others allocate.
func TestAllocationOfASmallWriteToALargeDocument(t *testing.T) {
	const rounds, most = 5, 2 << 20
	f := start(t, rig.Database{Dir: t.TempDir()}, registry.Options{}, "")
	// The fixture's own client would not wait for this on a busy machine.
	f.allocatedBy("POST /import", largeDocument())
	allocated := make([][]int, len(smallWrites))
	for round := range rounds {
		numbered := strings.NewReplacer("N", fmt.Sprint(round+1))
		for i, write := range smallWrites {
			allocated[i] = append(allocated[i], f.allocatedBy(numbered.Replace(write[0]), numbered.Replace(write[1])))
		}
	}
	for i, write := range smallWrites {
		// The median leaves out the first use of a list, and the registry's background work.
		slices.Sort(allocated[i])
		median := allocated[i][rounds/2]
		t.Logf("%s %s: %d KiB", write[0], write[1], median>>10)
		if median > most {
			t.Errorf("%s %s allocates %d KiB", write[0], write[1], median>>10)
		}
	}
}
