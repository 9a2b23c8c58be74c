package environment

import (
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
)

// listOf puts each number below count into the format.
func listOf(format string, count int) string {
	items := make([]string, count)
	for n := range items {
		items[n] = fmt.Sprintf(format, n)
	}
	return strings.Join(items, ",")
}

func (f *fixture) knowsLike(other *fixture) {
	f.t.Helper()
	f.servesLike(other)
	rig.Equal(f.t, "the keys", f.Known().Keys(), other.Known().Keys())
	all := api.Paging{Limit: 10_000}
	for key, flag := range other.Known().flags {
		own := f.Known().flags[key]
		rig.Equal(f.t, "the row", own.row, flag.row)
		rig.Equal(f.t, "who set the overrides", own.ListOverrides("", "", all, time.Now()), flag.ListOverrides("", "", all, time.Now()))
	}
}

func TestAReplicaThatCatchesUpByDifferencesKnowsWhatTheRowsHold(t *testing.T) {
	overrides := listOf(`{"level":"user","id":"u%d","value":true}`, 600)
	withEnvironment(t, `{"flags":{"f":{"rollout":{"percentage":50},"overrides":[`+overrides+`]}}}`, func(f *fixture) {
		other := f.replica()
		random := rand.New(rand.NewPCG(1, 1))
		for n := range 80 {
			ids := fmt.Sprintf(`"level":"user","levelIds":["u%d","u%d"]`, random.IntN(700), random.IntN(700))
			request := requestOf([]string{
				fmt.Sprintf(`set-override f {%s,"value":%t}`, ids, n%2 == 0), "remove-override f {" + ids + "}",
				"restart-test f", "kill f", "lift-kill f", `create g {"overrides":[{"level":"user","id":"u","value":true}]}`, "delete g",
			}[random.IntN(7)])
			time.Sleep(time.Second)
			// Some are refused, as when g is missing.
			_, _ = f.Apply(f.t.Context(), access.Actor{Name: fmt.Sprint("person", n), Role: access.RoleAdmin}, request)
			if random.IntN(4) == 0 {
				other.catchUp()
				restarted := f.replica()
				other.knowsLike(restarted)
				f.knowsLike(restarted)
			}
		}
		rig.Equal(f.t, "how often it has read the rows whole", other.Known().readings, 1)
	})
}

func TestTheRowsAreReadWholeWhenTheDifferencesDoNotLeadToThem(t *testing.T) {
	for _, damage := range []string{
		"DELETE FROM differences",
		"UPDATE differences SET line = ''",
		"UPDATE differences SET line = replace(line, 'killSwitch', 'entitlement')",
		"UPDATE differences SET line = 'x', at = 'x', to_tag = 'x'",
		setSpec("a", `{"owner":"by hand"}`),
	} {
		withEnvironment(t, "flags: {a: {}}", func(f *fixture) {
			other := f.replica()
			f.must("kill a")
			f.execute(damage)
			other.catchUp()
			other.knowsLike(f.replica())
		})
	}
}

func TestAReplicaFindsAnOverrideThatWasChangedByHandOnceAnotherHas(t *testing.T) {
	withEnvironment(t, "flags: {a: {}, b: {overrides: [{level: user, id: u, value: true}]}}", func(f *fixture) {
		f.execute("UPDATE overrides SET spec = replace(spec, 'true', 'false')")
		restarted := f.replica()
		restarted.must("kill a")
		f.catchUp()
		f.knowsLike(restarted)
	})
}

func TestAChangeToALongListCostsNeitherReplicaItsLength(t *testing.T) {
	document := `{"segments":{"s":{"conditions":[{"attribute":"a","operator":"in","value":[` + listOf(`"id%d"`, 50_000) + `]}]}},
		"flags":{"f":{"overrides":[` + listOf(`{"level":"user","id":"u%d","value":true}`, 20_000) + `]}}}`
	withEnvironment(t, document, func(f *fixture) {
		other := f.replica()
		for _, request := range []string{`set-override f {"level":"user","id":"u5x","value":true}`, "kill f", `patch-segment s {"add":["new"]}`} {
			// Either list takes more than a megabyte.
			const most = 400 << 10
			if written, read := rig.Allocated(func() { f.must(request) }), rig.Allocated(other.catchUp); written > most || read > most {
				f.t.Errorf("%s: the write allocated %d bytes, and the other replica %d", request, written, read)
			}
		}
		other.servesLike(f)
	})
}
