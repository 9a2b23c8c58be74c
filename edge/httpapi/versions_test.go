package httpapi_test

import (
	"maps"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/stops"
)

const featuresPath = "/api/v1/features"

// startFollowing loads the document as one from an upstream is, which the engine's memory of stops takes note of.
func startFollowing(t *testing.T, document string, options httpapi.Options) *fixture {
	f := start(t, "", options)
	f.edge.LoadFrom(stops.Origin{Ledger: &stops.Ledger{}}, flagset.Freeze(flagtest.Parse(t, document)), false)
	return f
}

type versioned struct {
	Enabled                       bool
	Version                       string
	Revision, StoppedAt, LiftedAt int64
	Fallback                      *struct{ Enabled bool }
}

func (r reply) versions(t *testing.T) map[string]versioned {
	t.Helper()
	return flagtest.Decode[map[string]versioned](t, []byte(r.expect(t, 200).body))
}

func TestTheAnswerWithVersions(t *testing.T) {
	f := startFollowing(t, sample, httpapi.Options{})
	version := func(key string) string {
		number, _ := f.edge.Table().Find(key, false)
		return `"version":"` + f.edge.Table().Version(number) + `",`
	}
	const timing = `"revision":7,"stoppedAt":0,"liftedAt":0,`
	want := `{"dark":{"enabled":true,"value":true,"variant":null,"source":"default","reason":"STATIC",` +
		version("dark") + timing + `"fallback":{"enabled":true,"value":true,"variant":null}},` +
		`"limits":{"enabled":true,"value":{"max":9},"variant":"large","source":"user_override",` +
		`"reason":"TARGETING_MATCH",` + version("limits") + timing +
		`"fallback":{"enabled":false,"value":{"max":1},"variant":"small"}},` +
		`"team:pro":{"enabled":true,"value":true,"variant":null,"source":"rule","ruleId":"paid",` +
		`"reason":"TARGETING_MATCH",` + version("team:pro") + timing +
		`"fallback":{"enabled":false,"value":false,"variant":null}},` +
		`"no\"pe":{"enabled":false,"value":null,"variant":null,"source":"not_found","reason":"ERROR",` +
		`"version":"",` + timing + `"fallback":null}}`
	const body = `{"keys":["team:pro","no\"pe","limits","dark"],"context":{"userId":"u1","plan":"pro"}}`
	flagtest.Equal(t, "by POST", f.post(batchPath+"?versions", body).expect(t, 200).body, want)
	const query = "?versions=&keys=team:pro,no%22pe,limits,dark&user=u1&plan=pro"
	flagtest.Equal(t, "by GET", f.get(featuresPath+query).expect(t, 200).body, want)

	first := f.get(featuresPath+"?versions").expect(t, 200, "evaluate").body
	flagtest.Equal(t, "from the cache", f.untilHit("GET", featuresPath+"?versions", "").body, first)
	flagtest.Equal(t, "all by POST", f.post(batchPath+"?versions", "").body, first)
	flagtest.Equal(t, "no keys", f.post(batchPath+"?versions", `{"keys":[]}`).body, "{}")

	f.post(batchPath+"?versions", `{"contexts":[{}]}`).expect(t, 400, "INVALID_REQUEST", "not contexts")
	f.post(batchPath+"?versions&values", "").expect(t, 400, "INVALID_REQUEST", "not both")
	f.get(featuresPath+"?values&versions").expect(t, 400, "INVALID_REQUEST", "not both")
}

func TestVersionsFollowAKillAndItsRelease(t *testing.T) {
	f := startFollowing(t, sample, httpapi.Options{})
	const path = featuresPath + "?versions&keys=dark,limits"
	first := f.get(path)
	before := first.versions(t)
	f.get(path, "If-None-Match", first.header.Get("ETag")).expect(t, 304)

	f.edge.Kill("dark", "ann", "")
	killed := f.get(path, "If-None-Match", first.header.Get("ETag")).versions(t)
	dark := killed["dark"]
	flagtest.Equal(t, "killed",
		[]any{dark.Enabled, dark.Fallback.Enabled, dark.StoppedAt, dark.Version != before["dark"].Version},
		[]any{false, false, flagtest.Now.UnixMilli(), true})
	flagtest.Equal(t, "the other flag", killed["limits"].Version, before["limits"].Version)

	f.edge.Release("dark")
	// The results and the versions are as at first, but the timing is not.
	dark = f.get(path, "If-None-Match", first.header.Get("ETag")).versions(t)["dark"]
	flagtest.Equal(t, "released", []any{dark.Version, dark.StoppedAt, dark.LiftedAt > killed["dark"].StoppedAt},
		[]any{before["dark"].Version, int64(0), true})
}

func TestTheETagFollowsAFallbackThatTheTimeHasMoved(t *testing.T) {
	const document = `flags: {f: {rollout: {includeTenants: [a], schedule: [{at: 2030-01-01, percentage: 100}]}}}`
	f := startFollowing(t, document, httpapi.Options{})
	const path = featuresPath + "?versions&tenant=a"
	first := f.get(path)
	f.setTime(time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC))
	before, after := first.versions(t)["f"], f.get(path, "If-None-Match", first.header.Get("ETag")).versions(t)["f"]
	flagtest.Equal(t, "fallbacks", []bool{before.Fallback.Enabled, after.Fallback.Enabled}, []bool{false, true})
	flagtest.Equal(t, "the version", after.Version, before.Version)
}

func TestToAPublicTokenAHiddenFlagLooksLikeNone(t *testing.T) {
	f := startFollowing(t, sample, httpapi.Options{Access: tokens})
	ask := func(query, token string) reply { return f.get(featuresPath+"?versions"+query, "X-API-Key", token) }
	f.edge.Kill("limits", "ann", "")
	f.edge.Kill("evaluate", "ann", "")
	f.edge.Release("evaluate")
	for _, key := range []string{"limits", "evaluate"} {
		none := strings.Replace(ask("&keys=none", "pub+lic").body, "none", key, 1)
		flagtest.Equal(t, key, ask("&keys="+key, "pub+lic").body, none)
	}
	flagtest.Equal(t, "all", slices.Collect(maps.Keys(ask("", "pub+lic").versions(t))), []string{"dark"})
	toService := ask("&keys=limits", "old").versions(t)["limits"]
	flagtest.Equal(t, "to a service", toService.StoppedAt, flagtest.Now.UnixMilli())
}

func TestKeysInAQuery(t *testing.T) {
	const document = `
flags:
  a: {default: true}
  "b:c.d": {}
  keys: {rules: [{conditions: [{attribute: keys, operator: exists}]}]}
  versions: {rules: [{conditions: [{attribute: versions, operator: exists}]}]}`
	f := startFollowing(t, document, httpapi.Options{})
	tags := map[string]string{}
	for query, want := range map[string]string{
		"keys=a,b:c.d":               `{"a":true,"b:c.d":false}`,
		"keys=b%3Ac.d%2Ca":           `{"a":true,"b:c.d":false}`,
		"keys=a&keys=b:c.d,+a,,":     `{"a":true,"b:c.d":false}`,
		"keys=a":                     `{"a":true}`,
		"keys=a,x":                   `{"a":true,"x":null}`,
		"keys=a,y":                   `{"a":true,"y":null}`,
		"keys=":                      `{}`,
		"keys=keys":                  `{"keys":false}`,
		"keys=versions&versions=1.2": `{"versions":true}`,
	} {
		path := featuresPath + "?values&" + query
		r := f.get(path).expect(t, 200)
		flagtest.Equal(t, query, r.body, want)
		tag := r.header.Get("ETag")
		if other, exists := tags[tag]; exists && other != want {
			t.Errorf("%s and %s have one ETag", want, other)
		}
		tags[tag] = want
		f.get(path, "If-None-Match", tag).expect(t, 304)
	}
	flagtest.Equal(t, "as results", f.get(featuresPath+"?keys=a,x").body, f.post(batchPath, `{"keys":["a","x"]}`).body)
	f.get(featuresPath+"?values&keys=keys", "X-Flag-Context", `{"keys":1}`).expect(t, 200, `"keys":true`)
	f.get(featuresPath+"/keys?keys=1").expect(t, 200, `"enabled":true`)
	f.get(featuresPath+"?keys=%ff").expect(t, 400, "not UTF-8")
}
