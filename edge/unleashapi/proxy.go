package unleashapi

import (
	"cmp"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// ProxyOptions make an API answer as Unleash Proxy does, under /proxy. Its parts must be from ReadForProxy.
type ProxyOptions struct {
	// AppName is that of a context that has none. Environment, if it is set, replaces every context's.
	AppName, Environment string
}

func (h *handlers) proxyRoutes() (routes []httpapi.Route) {
	const get, post = fasthttp.MethodGet, fasthttp.MethodPost
	add := func(method, path string, handle func(*httpapi.Request) error) {
		routes = append(routes, httpapi.Route{Method: method, Path: "/proxy" + path, Handle: handle})
	}
	for _, method := range []string{get, post} {
		add(method, "", h.proxyToggles(&enabledToggles))
		add(method, "/all", h.proxyToggles(&allToggles))
	}
	add(get, "/client/features", h.proxyFeatures)
	add(post, "/client/metrics", h.proxyReport(Metrics))
	add(post, "/all/client/metrics", h.proxyReport(Metrics))
	add(post, "/client/register", h.proxyReport(Registration))
	add(get, "/health", proxyHealth)
	add(get, "/internal-backstage/prometheus", h.proxyGauges)
	return routes
}

var (
	errWrongKey = httpapi.NewError(fasthttp.StatusUnauthorized, "UNAUTHORIZED",
		"the key is missing, or is not one that opens this route")
	errNotJSON = httpapi.NewError(fasthttp.StatusUnsupportedMediaType, "INVALID_REQUEST",
		"the Content-Type must be application/json")
	errNoAllRoute = httpapi.NewError(fasthttp.StatusNotImplemented, "NOT_IMPLEMENTED",
		"this route is off; ENABLE_ALL_ENDPOINT=true turns it on")
)

// admitToProxy matches a key exactly, and checks the type of any body.
func (h *handlers) admitToProxy(r *httpapi.Request, wanted tokenKind) (*Scope, error) {
	request := &r.HTTP().Request
	mediaType, _, _ := strings.Cut(jsontape.View(request.Header.ContentType()), ";")
	isJSON := mediaType == "" || strings.EqualFold(strings.TrimSpace(mediaType), "application/json")
	if len(request.Body()) > 0 && !isJSON {
		return nil, errNotJSON
	}
	key := request.Header.Peek(cmp.Or(h.options.TokenHeader, fasthttp.HeaderAuthorization))
	scope, err := h.upstream.Identify(jsontape.View(key))
	if err != nil || wanted == backend && !scope.Backend || wanted == frontend && !scope.Frontend {
		return nil, errWrongKey
	}
	return scope, nil
}

func (h *handlers) beginAsProxy(r *httpapi.Request, wanted tokenKind) (*Scope, *viewState, error) {
	if h.allFlags.State() == nil {
		return nil, nil, errNotLoaded
	}
	scope, err := h.admitToProxy(r, wanted)
	if err != nil {
		return nil, nil, err
	}
	v := h.viewOf(scope)
	state := v.current.Load()
	if !state.loaded {
		return nil, nil, errNotLoaded
	}
	r.Begin(v.engine)
	return scope, state, nil
}

func letCachesKeep(r *httpapi.Request) {
	r.HTTP().Response.Header.SetCanonical(jsontape.Bytes("Cache-Control"), jsontape.Bytes("public, max-age=2"))
}

func (h *handlers) proxyToggles(in *table.Envelope) func(*httpapi.Request) error {
	return func(r *httpapi.Request) error {
		scope, _, err := h.beginAsProxy(r, frontend)
		if err != nil {
			return err
		}
		if in == &allToggles && h.options.NoAllRoutes {
			return errNoAllRoute
		}
		names, err := h.readProxyRequest(r)
		if err != nil {
			return err
		}
		letCachesKeep(r)
		if len(names) > 0 {
			return h.answerByName(r, scope, names)
		}
		return r.Answer(in)
	}
}

type namedToggle struct {
	Name    string `json:"name"`
	Enabled bool   `json:"enabled"`
	Variant struct {
		Name           string          `json:"name"`
		Enabled        bool            `json:"enabled"`
		Payload        json.RawMessage `json:"payload,omitempty"`
		InSnakeCase    bool            `json:"feature_enabled"`
		FeatureEnabled bool            `json:"featureEnabled"`
	} `json:"variant"`
	ImpressionData bool `json:"impressionData"`
}

// answerByName lists unknown flags too, and counts each name, since such a caller does not report for itself.
func (h *handlers) answerByName(r *httpapi.Request, from *Scope, names []string) error {
	call := r.Call()
	call.Select(names...)
	known := map[string]namedToggle{}
	for _, id := range call.Evaluate() {
		var toggle namedToggle
		text, _ := call.State.Table.Render(nil, &oneToggle, []table.ResultID{id}, nil)
		if err := json.Unmarshal(text, &toggle); err != nil {
			return err
		}
		known[toggle.Name] = toggle
	}
	toggles := make([]namedToggle, len(names))
	counts := map[string]struct{ Yes, No int }{}
	for i, name := range names {
		toggles[i] = known[name]
		toggles[i].Name = name
		toggles[i].Variant.Name = cmp.Or(toggles[i].Variant.Name, "disabled")
		count := counts[name]
		if toggles[i].Enabled {
			count.Yes++
		} else {
			count.No++
		}
		counts[name] = count
	}
	// Names and numbers always encode, and no answer depends on there being room for its counts.
	text, _ := json.Marshal(counts)
	_ = h.upstream.Take(from, Metrics, fmt.Appendf(nil, `{"appName":"proxy","bucket":{"toggles":%s}}`, text))
	return json.NewEncoder(r.HTTP()).Encode(map[string][]namedToggle{"toggles": toggles})
}

func (h *handlers) proxyFeatures(r *httpapi.Request) error {
	_, state, err := h.beginAsProxy(r, backend)
	if err != nil {
		return err
	}
	letCachesKeep(r)
	r.Send(state.client.whole)
	return nil
}

func (h *handlers) proxyReport(kind Report) func(*httpapi.Request) error {
	return func(r *httpapi.Request) error {
		scope, err := h.admitToProxy(r, anyKind)
		// Proxy passes no registration on.
		if err == nil && kind != Registration {
			err = h.takeReport(r, scope, kind)
		}
		sendText(r, "OK")
		return err
	}
}

func sendText(r *httpapi.Request, text string) {
	r.HTTP().SetContentType("text/plain; charset=utf-8")
	r.HTTP().SetBodyString(text)
}

func proxyHealth(r *httpapi.Request) error {
	err := r.Ready()
	sendText(r, "ok")
	return err
}

// proxyGauges needs no key, so it has Proxy's two gauges and none of our own metrics, which name flags.
func (h *handlers) proxyGauges(r *httpapi.Request) error {
	if h.allFlags.State() == nil {
		return errNotLoaded
	}
	var fetched time.Time
	if follower, tells := h.upstream.(interface{ Status() engine.Sync }); tells {
		fetched = follower.Status().LastSync
	}
	const gauge = "# TYPE last_metrics_%s_epoch_timestamp_ms gauge\nlast_metrics_%[1]s_epoch_timestamp_ms %d\n"
	lastFetch := fmt.Sprintf(gauge, "fetch", max(fetched.UnixMilli(), 0))
	lastUpdate := fmt.Sprintf(gauge, "update", h.changedAt.Load())
	sendText(r, lastFetch+lastUpdate)
	return nil
}
