package httpapi_test

import (
	"encoding/base64"
	"encoding/json"
	"fmt"
	"maps"
	"net/url"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

// mirror's flag "m" reads each attribute, so that explain shows what the edge saw.
func mirror(attributes ...string) string {
	var conditions []flagtest.Object
	for _, name := range attributes {
		conditions = append(conditions, flagtest.Object{"attribute": name, "operator": "exists"})
	}
	return string(flagtest.JSON(flagtest.Object{"flags": flagtest.Object{"m": flagtest.Object{"rules": []any{flagtest.Object{"conditions": conditions}}}}}))
}

func (f *fixture) seen(body string, headers ...string) (values []any) {
	f.t.Helper()
	x := flagtest.Decode[struct {
		Steps []struct{ Conditions []struct{ Actual any } }
	}](f.t, []byte(f.post("/api/v1/explain/m", body, headers...).expect(f.t, 200).body))
	for _, c := range x.Steps[0].Conditions {
		values = append(values, c.Actual)
	}
	return values
}

func TestEachSourceBeatsThoseBeforeIt(t *testing.T) {
	f := start(t, mirror("plan", "tier"), httpapi.Options{Context: httpapi.Context{
		Fixed: map[string]string{"plan": "fixed", "tier": "gold"}, Headers: map[string]string{"x-billing-PLAN": "plan"}, Baggage: []string{"plan"},
	}})
	var headers []string
	flagtest.Equal(t, "fixed", f.seen(""), []any{"fixed", "gold"})
	for _, source := range [][3]string{
		{"X-Billing-Plan", "mapped", "mapped"},
		{"baggage", "tier=no, plan = a+b=%C3%A9 ;ttl=1", "a+b=é"},
		{"baggage", "plan=second", "second"},
		{"x-plan", "own", "own"},
		{"X-Flag-Context", `{"plan":"json","tier":null}`, "json"},
	} {
		headers = append(headers, source[0], source[1])
		flagtest.Equal(t, source[0], f.seen("", headers...), []any{source[2], "gold"})
	}
	flagtest.Equal(t, "body", f.seen(`{"context":{"plan":"body"}}`, headers...), []any{"body", "gold"})

	f.load(sample)
	f.get("/api/v1/features/team:pro?plan=pro", headers...).expect(t, 200, `"enabled":true`)
	f.post(batchPath, `{"keys":["team:pro"],"contexts":[{"plan":"free"},{}]}`, "X-Plan", "pro").expect(t, 200, `"default"}},{"team:pro":{"enabled":true`)
}

func TestCDNPresets(t *testing.T) {
	for _, c := range []struct {
		cdn     string
		headers []string
		want    []any
	}{
		{"cloudflare", []string{"CF-IPCountry", "DE", "CF-Region-Code", "BY", "CF-IPCity", "München", "CF-Device-Type", "mobile"}, []any{"DE", "BY", "München", "mobile"}},
		{"cloudflare", []string{"CF-IPCountry", "XX", "CF-IPCity", "", "X-Vercel-IP-Country", "US"}, []any{nil, nil, nil, nil}},
		{"cloudfront", []string{"CloudFront-Viewer-Country", "BR", "CloudFront-Viewer-Country-Region", "SP", "CloudFront-Viewer-City", "S%C3%A3o%20Paulo",
			"CloudFront-Is-Tablet-Viewer", "true", "CloudFront-Is-Mobile-Viewer", "true", "CloudFront-Is-Desktop-Viewer", "false"}, []any{"BR", "SP", "São Paulo", "tablet"}},
		{"cloudfront", []string{"CloudFront-Is-SmartTV-Viewer", "true"}, []any{nil, nil, nil, "smarttv"}},
		{"vercel", []string{"X-Vercel-IP-Country", "US", "X-Vercel-IP-Country-Region", "NY", "X-Vercel-IP-City", "New%20York"}, []any{"US", "NY", "New York", nil}},
		{"akamai", []string{"X-Akamai-Edgescape", "georegion=1,country_code=US,region_code=reserved,city=", "X-Akamai-Device-Characteristics", "is_tablet=true; is_mobile=true"}, []any{"US", nil, nil, "tablet"}},
		{"akamai", []string{"X-Akamai-Device-Characteristics", "is_mobile=false;is_tablet=false"}, []any{nil, nil, nil, "desktop"}},
	} {
		f := start(t, mirror("country", "region", "city", "device"), httpapi.Options{Context: httpapi.Context{CDN: c.cdn}})
		flagtest.Equal(t, fmt.Sprint(c.headers), f.seen("", c.headers...), c.want)
	}
}

func TestABadContextHeaderIsNeverAnonymous(t *testing.T) {
	f := start(t, sample, httpapi.Options{})
	for _, value := range []string{"", "{", `{"a":1}x`, "[]", "user=u1", "!!!", base64.RawURLEncoding.EncodeToString([]byte(`"u1"`))} {
		f.get("/api/v1/features", "X-Flag-Context", value).expect(t, 400, "INVALID_CONTEXT", "X-Flag-Context")
		f.post(bulkPath, "{}", "X-Flag-Context", value).expect(t, 400, "INVALID_CONTEXT", "X-Flag-Context")
	}
	f.get("/api/v1/features", "X-User-Id", "Zo\xeb").expect(t, 400, "X-User-Id", "UTF-8")
	f.get("/api/v1/features?user=Zo%EB").expect(t, 400, "user", "UTF-8")
}

// asText is the context as a query has it, and the same context as JSON. Text cannot say that an
// object exists, or how a fraction was spelt, so those are left out of both.
func asText(context flagtest.Object) (url.Values, flagtest.Object) {
	query, kept := url.Values{}, flagtest.Object{}
	for name, value := range context {
		switch v := value.(type) {
		case nil:
		case flagtest.Object:
			if name == "preferences" {
				for key, wanted := range v {
					if wanted != nil {
						query.Set("preferences."+key, fmt.Sprint(wanted))
					}
				}
				kept[name] = v
			}
		default:
			elements, isList := value.([]any)
			if !isList {
				elements = []any{value}
			}
			var texts []string
			for _, element := range elements {
				if n, isNumber := element.(json.Number); !isNumber || !strings.ContainsAny(string(n), ".e") {
					texts = append(texts, fmt.Sprint(element))
				}
			}
			if len(texts) == len(elements) && isList == (len(slices.Compact(slices.Clone(texts))) > 1) {
				query[name], kept[name] = texts, value
			}
		}
	}
	return query, kept
}

func TestTextAndJSONContextsGiveTheSameAnswer(t *testing.T) {
	f := start(t, "", httpapi.Options{})
	for seed := range 200 {
		g := flagtest.NewGenerator(seed)
		f.load(string(g.Document()))
		for range 10 {
			query, context := asText(g.Context())
			want := string(f.handle("POST", batchPath, fmt.Sprintf(`{"context":%s}`, flagtest.JSON(context))).Body())
			check := func(path string, headers ...string) {
				flagtest.Equal(t, fmt.Sprint("seed ", seed, " ", path, headers), string(f.handle("GET", "/api/v1/features"+path, "", headers...).Body()), want)
			}
			check("?" + query.Encode())
			check("", "X-Flag-Context", string(flagtest.JSON(context)))

			var headers []string
			rest := maps.Clone(context)
			for header, name := range map[string]string{"X-User-Id": "userId", "X-Tenant-Id": "tenantId", "X-Plan": "plan", "X-App-Version": "appVersion"} {
				if query.Get(name) != "" {
					headers = append(headers, header, query.Get(name))
					delete(rest, name)
				}
			}
			encoding := []*base64.Encoding{base64.URLEncoding, base64.RawURLEncoding}[g.IntN(2)]
			check("", append(headers, "X-Flag-Context", encoding.EncodeToString(flagtest.JSON(rest)))...)
		}
	}
}

func TestTheGate(t *testing.T) {
	f := start(t, sample+`  odd: {variants: [{name: "a\r\nSet-Cookie: x=é, 100%"}]}`, httpapi.Options{
		Access: tokens, Context: httpapi.Context{Headers: map[string]string{"X-Verified-Plan": "plan"}},
	})
	gate := func(method, path string, headers ...string) reply {
		return f.do(method, "/api/v1/gate/"+path, `{"context":{"plan":"pro"}}`, append(headers, "X-API-Key", "old")...)
	}
	for _, method := range []string{"GET", "POST", "DELETE", "OPTIONS", "PROPFIND"} {
		gate(method, "team:pro/any/../dark", "X-Verified-Plan", "pro").expect(t, 200).expectHeaders(t, "X-Flagedge-Enabled", "true", "X-Flagedge-Source", "rule")
		gate(method, "team:pro/../dark?plan=pro", "X-Plan", "pro", "X-Flag-Context", `{"plan":"pro"}`, "Origin", "https://a.example", "Access-Control-Request-Method", "GET").
			expect(t, 403, "FLAG_OFF").expectHeaders(t, "X-Flagedge-Enabled", "false")
	}
	gate("GET", "nope").expect(t, 403).expectHeaders(t, "X-Flagedge-Source", "not_found")
	gate("GET", "odd").expect(t, 200).expectHeaders(t, "X-Flagedge-Variant", "a%0D%0ASet-Cookie:%20x=%C3%A9%2C%20100%25", "Set-Cookie", "")
	f.get("/api/v1/gate/dark", "Authorization", "Bearer old").expect(t, 401)
}

func TestOlderRoutes(t *testing.T) {
	f := start(t, sample+"  new_dashboard: {rollout: {schedule: [{at: 2020-01-01, percentage: 12.5}]}}", httpapi.Options{})
	for _, path := range []string{"?user=u1", "/limits?user=u1"} {
		flagtest.Equal(t, path, f.get("/flags"+path).body, f.get("/api/v1/features"+path).expect(t, 200, "large").body)
	}
	for _, c := range [][4]string{
		{"GET", "/api/flags/eval?key=new_dashboard&tenant=t&user=user-7", "", `{"key":"new_dashboard","value":true,"source":"rollout","rollout_pct":12.5,"bucket":11,"cached":false}`},
		{"GET", "/api/flags/eval?key=dark&tenant=&user=", "", `{"key":"dark","value":true,"source":"default","rollout_pct":null,"bucket":null,"cached":false}`},
		{"POST", "/api/v1/feature-flags/evaluate", `{"flagKey":"team:pro","context":{"plan":"pro"}}`, `{"enabled":true}`},
		{"POST", "/api/v1/feature-flags/evaluate", `{"flagKey":"nope"}`, `{"enabled":false}`},
		{"POST", "/api/v1/feature-flags/evaluate-batch", `{"flagKeys":["dark","limits","nope"],"context":{"tenantId":"acme"}}`, `{"flags":{"dark":true,"limits":false,"nope":false}}`},
	} {
		flagtest.Equal(t, c[1], f.do(c[0], c[1], c[2]).expect(t, 200).body, c[3])
	}
	f.get("/api/flags/eval").expect(t, 400, "?key=")
	f.get("/api/flags/eval?key=nope").expect(t, 404)
	f.post("/api/v1/feature-flags/evaluate", `{}`).expect(t, 400, "flagKey")
	f.post("/api/flags/sensitive-eval", `{"key":"dark"}`).expect(t, 401, "no JWKS URL or secret")
}
