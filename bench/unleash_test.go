package bench

import (
	"encoding/json"
	"fmt"
	"maps"
	"net/http"
	"net/http/httptest"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/unleash"
)

func asJSON(tb testing.TB, value any) string {
	text, err := json.Marshal(value)
	rig.Must(tb, err)
	return string(text)
}

// unleashFeatures is the standard workload, as a team would have set it up in Unleash.
func unleashFeatures() (features []object) {
	doc := workload.Document(workload.Flags, workload.Overrides)
	for _, key := range slices.Sorted(maps.Keys(doc.Flags)) {
		f := doc.Flags[key]
		var strategies []object
		add := func(percentage string, constraints ...object) {
			parameters := object{"rollout": percentage, "stickiness": "default", "groupId": key}
			strategies = append(strategies, object{"name": "flexibleRollout", "parameters": parameters, "constraints": append([]object{}, constraints...)})
		}
		ids := map[flagset.Level][]string{}
		for o := range f.Overrides.Values() {
			ids[o.Level] = append(ids[o.Level], o.ID)
		}
		for _, level := range slices.Sorted(maps.Keys(ids)) {
			add("100", object{"contextName": level + "Id", "operator": "IN", "values": ids[level]})
		}
		for _, rule := range f.Rules {
			var constraints []object
			for _, c := range rule.Conditions {
				constraints = append(constraints, unleashConstraint(c))
			}
			add("100", constraints...)
		}
		if f.Rollout != nil {
			add(f.Rollout.Percentage.String())
		} else if strategies == nil {
			add("100")
		}
		var variants []object
		for _, v := range f.Variants {
			variants = append(variants, object{"name": v.Name, "weight": 10 * v.Weight, "weightType": "fix", "stickiness": "default"})
		}
		if variants != nil {
			variants[len(variants)-1]["weightType"] = "variable"
			strategies[0]["variants"] = variants
		}
		features = append(features, object{"name": key, "enabled": !strings.HasPrefix(key, "plain") || f.Default.On, "strategies": strategies})
	}
	return features
}

func unleashConstraint(c flagset.Condition) object {
	var values []string
	for literal := range c.Values.Values() {
		values = append(values, literal.Text)
	}
	if operator := map[flagset.Operator]string{flagset.GreaterThan: "NUM_GT", flagset.VersionAtLeast: "SEMVER_GT"}[c.Operator]; operator != "" {
		return object{"contextName": c.Attribute, "operator": operator, "value": values[0]}
	}
	operator := map[bool]string{true: "STR_ENDS_WITH", false: "IN"}[c.Operator == flagset.EndsWith]
	return object{"contextName": c.Attribute, "operator": operator, "values": values}
}

// frontendPath is what the browser client asks for.
func frontendPath(base string, n int) string {
	u := workload.NewUser(n)
	query := url.Values{"userId": {u.TargetingKey}, "sessionId": {fmt.Sprint(n)}, "appName": {"shop"}}
	for name, value := range (object{"tenantId": u.TenantID, "plan": u.Plan, "seats": u.Seats, "country": u.Country, "appVersion": u.AppVersion, "email": u.Email}) {
		query.Set("properties["+name+"]", fmt.Sprint(value))
	}
	return base + "?" + query.Encode()
}

func frontendRequest(base string) func(int) string {
	return func(n int) string { return get(frontendPath(base, n), "Authorization: "+rig.UnleashFrontend) }
}

func togglesFrom(b *testing.B, server *rig.Server, base string, user int) (on []string) {
	answer, err := server.Try("GET", frontendPath(base, user), "", "Authorization", rig.UnleashFrontend)
	if err != nil || answer.Status != 200 {
		return nil
	}
	type toggle struct {
		Name    string
		Variant struct{ Name string }
	}
	for _, t := range rig.Decode[struct{ Toggles []toggle }](b, answer.Body).Toggles {
		on = append(on, t.Name+" "+t.Variant.Name)
	}
	return slices.Sorted(slices.Values(on))
}

// BenchmarkUnleash sets the frontend API against the floor, Unleash Proxy and the server's own, all fed by one real server.
func BenchmarkUnleash(b *testing.B) {
	const frontend, proxied = "/api/frontend", "/proxy"
	address := rig.FreeAddress(b)
	server := rig.StartUnleash(b, pinned(b, serverCore, rig.UnleashServer(b, rig.StartPostgres(b), address)), address)
	for _, f := range unleashFeatures() {
		var strategies []string
		for _, s := range f["strategies"].([]object) {
			strategies = append(strategies, asJSON(b, s))
		}
		server.AddFlag(f["name"].(string), f["enabled"].(bool), strategies...)
	}
	// The server shows a change a second or so later.
	rig.Eventually(b, "the last flag", func() bool {
		return strings.Contains(fmt.Sprint(togglesFrom(b, server.Server, frontend, 0)), "split_0099")
	})
	ours := rig.StartServer(b, pinned(b, serverCore, rig.Flagedge(b, "unleash", "--listen", "127.0.0.1:0", "--refresh-interval", "1s",
		"--upstream-url", server.URL, "--tokens", rig.UnleashBackend, "--analytics", collector(b, false))))
	address = rig.FreeAddress(b)
	variables := []string{"UNLEASH_URL=" + server.URL + "/api", "UNLEASH_API_TOKEN=" + rig.UnleashBackend, "UNLEASH_PROXY_CLIENT_KEYS=" + rig.UnleashFrontend}
	proxy := &rig.Server{Process: rig.Start(b, pinned(b, serverCore, rig.UnleashProxy(b, address, variables...))), Client: rig.Client{TB: b, URL: "http://" + address}}
	standIn := rig.StartServer(b, pinned(b, serverCore, rig.With(rig.Flagedge(b, "unleash-proxy", "--listen", "127.0.0.1:0"), variables...)))
	for user := range 500 {
		rig.Eventually(b, fmt.Sprint("the four to agree on user ", user), func() bool {
			want := togglesFrom(b, server.Server, frontend, user)
			return len(want) > 10 && slices.Equal(togglesFrom(b, ours, frontend, user), want) && slices.Equal(togglesFrom(b, proxy, proxied, user), want) &&
				slices.Equal(togglesFrom(b, standIn, proxied, user), want)
		})
	}
	for _, order := range orders {
		b.Run(order.name, func(b *testing.B) {
			requests := order.traffic(workload.Users, frontendRequest(frontend))
			runners := []runner{
				floorFor(b, ours, requests),
				newRunner(b, "flagedge", ours, requests),
				newRunner(b, "proxy", proxy, order.traffic(workload.Users, frontendRequest(proxied))),
				newRunner(b, "server", server.Server, requests),
				newRunner(b, "stand-in", standIn, order.traffic(workload.Users, frontendRequest(proxied))),
			}
			runners[2].slow, runners[3].slow = true, true
			race(b, runners...)
		})
	}
}

// unleashPipe serves a list of features to the rig's tokens.
func unleashPipe(tb testing.TB, features string, cacheBytes int64, asProxy bool) *pipe {
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
		fmt.Fprintf(w, `{"tokens":[{"token":%q,"type":"frontend","projects":["*"]},{"token":%q,"type":"client","projects":["*"]}],"features":%s}`,
			rig.UnleashFrontend, rig.UnleashBackend, features)
	}))
	tb.Cleanup(server.Close)
	recorder, err := analytics.NewRecorder(analytics.Options{})
	rig.Must(tb, err)
	e, err := engine.New(engine.Options{CacheBytes: cacheBytes, Recorder: recorder})
	rig.Must(tb, err)
	tb.Cleanup(e.Close)
	face, options := unleashapi.Options{TrustProxy: true}, unleash.Options{URL: server.URL, Tokens: []string{rig.UnleashBackend}}
	if asProxy {
		face.Proxy, options.Proxy, options.FrontendTokens = &unleashapi.ProxyOptions{}, &unleash.ProxyOptions{}, []string{rig.UnleashFrontend}
	}
	api := unleashapi.New(e, face)
	behind, err := unleash.Follow(api, options)
	rig.Must(tb, err)
	tb.Cleanup(behind.Close)
	rig.Must(tb, e.Wait(tb.Context()))
	return pipeTo(tb, e, httpapi.Options{Extension: api.Extension(behind)})
}

// BenchmarkFrontendHandler is a request to Unleash's frontend API without the network, for profiles.
func BenchmarkFrontendHandler(b *testing.B) {
	p := unleashPipe(b, asJSON(b, unleashFeatures()), 64<<20, false)
	requests := inTurn(workload.Users, frontendRequest("/api/frontend"))
	rig.Contains(b, string(p.exchange(b, requests[0])), `"name":"rules_0004","enabled":true`)
	p.measure(b, requests)
}
