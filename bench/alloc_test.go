//go:build !race

// The race detector makes sync.Pool drop entries, so `make test` runs this file without it.

package bench

import (
	"runtime"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// everyStep adds to the workload what it lacks, so that every step and operator is held to the rule.
const everyStep = `
plans: {pro: {features: [gated], tenants: [tenant-1]}}
segments:
  odd:
    match: any
    conditions:
      - {attribute: email, operator: matches_regex, value: "^qa\\+"}
      - {attribute: email, operator: contains, value: ÄÖ, ignoreCase: true}
      - {attribute: org.joined, operator: at_least, value: 2030-01-01}
      - {attribute: email, operator: at_least, value: 2030-01-01}
      - {attribute: roles, operator: in, value: [admin, 7, true]}
      - {attribute: seats, operator: starts_with, value: "0"}
flags:
  gated: {default: true, entitlement: true, minVersion: 1.0.0-rc.1, userOptIn: true, stage: beta, expiresAt: 2999-01-01}
  deep:
    requires: [{flag: gated, value: false}]
    rules: [{percentage: 50, conditions: [{operator: not_in_segment, value: odd}]}]
    rollout: {hash: java31, schedule: [{at: 2020-01-01, percentage: 50}]}
`

func TestNoAllocationFromRequestToAnswer(t *testing.T) {
	doc, err := flagset.Parse("everyStep", []byte(everyStep))
	rig.Must(t, err)
	for key, flag := range workload.Document(workload.Flags, workload.Overrides).Flags {
		doc.Flags[key] = flag
	}
	const awkward = `{"context":{"userId":4.2e1,"seats":1.0,"email":"Zo\u00eb@x","roles":["a",1.5],"org":{"joined":"2020-01-01T10:00:00+02:00"},"preferences":{"gated":true}}}`
	streamed := workload.Batch(20)
	key := rig.NewSigningKey(t, "k")
	options := httpapi.Options{
		Access:  httpapi.Access{NoAuth: true, Tokens: []string{"token"}, CORSOrigins: []string{"https://app.example"}},
		Context: httpapi.Context{Fixed: map[string]string{"env": "prod"}, CDN: "cloudfront", Headers: map[string]string{"X-Team": "team"}, Baggage: []string{"email"}},
		JWT:     httpapi.JWT{Options: identity.Options{JWKSURL: rig.StartIssuer(t, key).URL}},
	}
	routes := map[string]func(user int) string{
		"bulk":         postTo(bulkPath),
		"single":       postTo(bulkPath + "/deep"),
		"batch":        postTo("/api/v1/features/evaluate"),
		"keys":         keysRequest(40),
		"query":        func(n int) string { return get("/api/v1/features" + query(n)) },
		"values":       func(n int) string { return get("/api/v1/features" + query(n) + "&values") },
		"versions":     versionsRequest(40),
		"all versions": postTo(versionsPath),
		"listed": func(n int) string {
			return get("/api/v1/features" + query(n) + "&versions&keys=deep,gated&keys=no")
		},
		"headers": withHeaders,
		"jwt":     withJWT(key),
		"forwarded": func(int) string {
			return get("/flags", "X-Flag-Context: eyJ1c2VySWQiOiJ1MSJ9", "CloudFront-Viewer-City: S%C3%A3o", "CloudFront-Is-Mobile-Viewer: true",
				"Baggage: a=1,email=a%40b", "X-Team: red", "Cookie: a=b; c=d", "Origin: https://app.example", "X-API-Key: token")
		},
		"awkward":  func(int) string { return post(bulkPath, awkward) },
		"streamed": func(int) string { return post("/api/v1/features/evaluate", streamed) },
		"contexts": func(int) string {
			return post("/api/v1/features/evaluate", `{"keys":["deep","no"],"contexts":[{"userId":1},{}]}`)
		},
	}
	for name, request := range routes {
		for state, cacheBytes := range map[string]int64{"uncached": 0, "hit": 64 << 20} {
			if (name == "contexts" || name == "streamed" || name == "listed") && state == "hit" {
				continue
			}
			t.Run(name+"/"+state, func(t *testing.T) {
				recorder, err := analytics.NewRecorder(analytics.Options{})
				rig.Must(t, err)
				p := newPipe(t, doc, engine.Options{CacheBytes: cacheBytes, Recorder: recorder}, options)
				expectNoAllocation(t, p, inTurn(100, request), state == "hit")
			})
		}
	}
}

func TestNoAllocationInProcess(t *testing.T) {
	doc, err := flagset.Parse("everyStep", []byte(everyStep))
	rig.Must(t, err)
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(t, err)
	flags, err := engine.New(engine.Options{Recorder: recorder})
	rig.Must(t, err)
	defer flags.Close()
	rig.Must(t, flags.Load(doc))
	context := edge.Context{
		"userId": 4200, "seats": 1.5, "size": uint64(1 << 40), "email": "zoë@x", "beta": true,
		"roles": []string{"a", "b"}, "tags": []any{"a", 1}, "org": map[string]any{"joined": time.Now()},
	}
	asked := (*edge.Edge)(flags)
	subject := asked.For(context)
	rig.Equal(t, "by Enabled", testing.AllocsPerRun(100, func() { asked.Enabled("deep", context) }), 0)
	rig.Equal(t, "by a subject", testing.AllocsPerRun(100, func() { subject.Enabled("deep") }), 0)
}

const everyUnleashTest = `{"name":"odd","enabled":true,"dependencies":[{"feature":"split_0009","variants":["control"]}],"strategies":[
	{"name":"remoteAddress","parameters":{"IPs":"10.0.0.0/8"}},
	{"name":"default","constraints":[{"contextName":"email","operator":"STR_CONTAINS","values":["Ä"],"caseInsensitive":true}]},
	{"name":"default","constraints":[{"contextName":"email","operator":"REGEX","value":"^\\w$"}]},
	{"name":"default","constraints":[{"contextName":"email","operator":"NUM_EQ","value":"1"}]},
	{"name":"default","constraints":[{"contextName":"email","operator":"IN_CIDR","values":["::1"]}]},
	{"name":"default","constraints":[{"contextName":"currentTime","operator":"DATE_AFTER","value":"2999-01-01T00:00:00Z"}]}]}`

func TestNoAllocationForUnleash(t *testing.T) {
	const token = "Authorization: " + rig.UnleashFrontend
	for name, request := range map[string]func(user int) string{
		"get":      frontendRequest("/api/frontend"),
		"as proxy": frontendRequest("/proxy"),
		"proxied": func(n int) string {
			return get(frontendPath("/api/proxy/all", n), token, "X-Forwarded-For: 8.8.8.8, 10.0.0.1")
		},
		"post": func(n int) string {
			return post("/api/frontend", `{"userId":"u","properties":`+workload.Context(n)+"}", token)
		},
		"ofrep": func(n int) string { return post(bulkPath, workload.Body(n), token) },
		"client": func(int) string {
			return get("/api/client/features", "Authorization: "+rig.UnleashBackend, "Accept-Encoding: gzip")
		},
	} {
		for state, cacheBytes := range map[string]int64{"uncached": 0, "hit": 64 << 20} {
			t.Run(name+"/"+state, func(t *testing.T) {
				p := unleashPipe(t, "["+everyUnleashTest+","+asJSON(t, unleashFeatures())[1:], cacheBytes, name == "as proxy")
				expectNoAllocation(t, p, inTurn(100, request), state == "hit" && name != "client")
			})
		}
	}
}

// expectNoAllocation counts over a whole pass, since an average would round a rare allocation away.
// It takes the best pass: ristretto renews a buffer once in 1,024 look-ups, and the count is the
// whole process's.
func expectNoAllocation(t *testing.T, p *pipe, requests traffic, hits bool) {
	t.Helper()
	pass := func() (asExpected bool) {
		asExpected = true
		for _, request := range requests {
			p.exchange(t, request)
			asExpected = asExpected && p.hit() == hits
		}
		return asExpected
	}
	rig.Eventually(t, "the cache to settle", pass)
	runtime.GC()
	var counts []float64
	for range 10 {
		if counts = append(counts, testing.AllocsPerRun(1, func() { pass() })); counts[len(counts)-1] == 0 {
			return
		}
	}
	t.Errorf("allocations in passes of %d requests: %v", len(requests), counts)
}
