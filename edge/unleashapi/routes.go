package unleashapi

import (
	"cmp"
	"errors"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
	"github.com/flagedge/flagedge/edge/table"
)

type handlers struct {
	*API
	upstream Upstream
}

// A tokenKind says which tokens a route takes.
type tokenKind uint8

const (
	anyKind tokenKind = iota
	backend
	frontend
)

var (
	enabledToggles = table.Envelope{Form: table.EnabledToggle, Open: `{"toggles":[`, Close: "]}"}
	allToggles     = table.Envelope{Form: table.Toggle, Open: `{"toggles":[`, Close: "]}"}
	oneToggle      = table.Envelope{Form: table.Toggle}
)

// routes are searched in order, so the busiest come first.
func (h *handlers) routes() (routes []httpapi.Route) {
	const get, post = fasthttp.MethodGet, fasthttp.MethodPost
	add := func(path string, handle func(*httpapi.Request) error, methods ...string) {
		for _, method := range methods {
			isOFREP := strings.HasPrefix(path, "/ofrep")
			routes = append(routes, httpapi.Route{Method: method, Path: path, OFREP: isOFREP, Handle: handle})
		}
	}
	bases := []string{"/api/frontend", "/api/proxy"}
	for _, base := range bases {
		add(base, h.toggles(&enabledToggles), get, post)
		add(base+"/features/", h.toggles(&oneToggle), get, post)
	}
	add("/ofrep/v1/evaluate/flags", h.ofrep, post)
	add("/ofrep/v1/evaluate/flags/", h.ofrep, post)
	add("/api/client/features", h.features, get, post)
	add("/api/client/features/", h.features, get)
	if !h.options.NoAllRoutes {
		add("/api/frontend/all", h.toggles(&allToggles), get, post)
		add("/api/proxy/all", h.toggles(&allToggles), get, post)
		bases = append(bases, "/api/frontend/all", "/api/proxy/all")
	}
	for _, base := range bases {
		add(base+"/client/metrics", h.report(frontend, Metrics), post)
		add(base+"/client/register", h.report(frontend, Registration), post)
	}
	add("/api/client/metrics", h.report(backend, Metrics), post)
	add("/api/client/register", h.report(backend, Registration), post)
	add("/api/client/metrics/bulk", h.report(backend, BulkMetrics), post)
	add("/api/client/metrics/edge", h.ignore, post)
	add("/edge/validate", h.validate, post)
	add("/internal-backstage/health", healthy, get)
	add("/internal-backstage/ready", ready, get)
	if !h.options.NoMetricsRoute {
		routes = append(routes, httpapi.Route{Method: get, Path: "/internal-backstage/metrics", SameAs: "/metrics"})
	}
	return routes
}

var errNotLoaded = httpapi.Unavailable("NOT_READY", "this token's flags have not been loaded yet")

// tokenOf also takes the two ways in which OpenFeature's providers send one.
func (h *handlers) tokenOf(r *httpapi.Request, wanted tokenKind) string {
	header := &r.HTTP().Request.Header
	token := jsontape.View(header.Peek(cmp.Or(h.options.TokenHeader, fasthttp.HeaderAuthorization)))
	if token == "" && wanted == anyKind && h.options.TokenHeader == "" {
		token = jsontape.View(header.Peek("X-Api-Key"))
	}
	return strings.TrimPrefix(token, "Bearer ")
}

// authorize gives the caller's scope, its view, and that view's state, which may not be loaded yet.
func (h *handlers) authorize(r *httpapi.Request, wanted tokenKind) (*Scope, *view, *viewState, error) {
	scope, err := h.upstream.Identify(h.tokenOf(r, wanted))
	switch {
	case errors.Is(err, ErrRefused):
		return nil, nil, nil, httpapi.Forbidden("%v", err)
	case err != nil:
		return nil, nil, nil, httpapi.Unavailable("NOT_READY", "%v", err)
	case wanted == backend && !scope.Backend:
		return nil, nil, nil, httpapi.Forbidden("this route needs a backend token")
	case wanted == frontend && !scope.Frontend:
		return nil, nil, nil, httpapi.Forbidden("this route needs a frontend token")
	}
	v := h.viewOf(scope)
	state := v.current.Load()
	// A backend SDK would take a part of its flags for all of them.
	if len(state.sources) == 0 || !state.covered && (wanted == backend || !scope.Frontend) {
		return nil, nil, nil, httpapi.Forbidden(
			"none of this edge's own tokens covers that token's environment and projects")
	}
	return scope, v, state, nil
}

// begin authorizes a request for flags, and puts the caller's address in its context. One that the caller sends is
// added later, and so wins.
func (h *handlers) begin(r *httpapi.Request, wanted tokenKind) (*viewState, error) {
	_, v, state, err := h.authorize(r, wanted)
	if err != nil {
		return nil, err
	}
	if !state.loaded {
		return nil, errNotLoaded
	}
	r.Begin(v.engine)
	if state.readsAddress {
		if address := h.addressOf(r); address != "" {
			r.Call().Context.AddText(unleash.RemoteAddress, address)
		}
	}
	return state, nil
}

func (h *handlers) toggles(in *table.Envelope) func(*httpapi.Request) error {
	return func(r *httpapi.Request) error {
		if _, err := h.begin(r, frontend); err != nil {
			return err
		}
		if err := readContext(r, &r.Call().Context); err != nil {
			return err
		}
		return r.Answer(in)
	}
}

func (h *handlers) ofrep(r *httpapi.Request) error {
	if _, err := h.begin(r, anyKind); err != nil {
		return err
	}
	return r.AnswerOFREP()
}

func (h *handlers) features(r *httpapi.Request) error {
	state, err := h.begin(r, backend)
	if err != nil {
		return err
	}
	if r.Key() == "" {
		r.Send(state.client.startingWith(jsontape.View(r.HTTP().QueryArgs().Peek("namePrefix"))))
		return nil
	}
	feature := state.client.find(r.Key())
	if feature == nil {
		return httpapi.NewError(fasthttp.StatusNotFound, "FLAG_NOT_FOUND", "there is no such flag")
	}
	r.Send(feature)
	return nil
}

func (h *handlers) report(wanted tokenKind, kind Report) func(*httpapi.Request) error {
	return func(r *httpapi.Request) error {
		scope, _, _, err := h.authorize(r, wanted)
		if err != nil {
			return err
		}
		if err := h.takeReport(r, scope, kind); err != nil {
			return err
		}
		r.HTTP().Response.Header.Set("X-Edge-Version", h.options.Version)
		r.HTTP().SetStatusCode(fasthttp.StatusAccepted)
		return nil
	}
}

func (h *handlers) takeReport(r *httpapi.Request, from *Scope, kind Report) error {
	if err := decompress(&r.HTTP().Request); err != nil {
		return err
	}
	// This holds a large body to the server's limits on memory.
	if _, err := r.Body(); err != nil {
		return err
	}
	switch err := h.upstream.Take(from, kind, r.HTTP().Request.Body()); {
	case errors.Is(err, ErrBadReport):
		return httpapi.BadRequest("INVALID_REQUEST", "%v", err)
	case err != nil:
		return httpapi.Unavailable("NOT_READY", "%v", err)
	}
	return nil
}

func decompress(request *fasthttp.Request) error {
	const maxBytes = 1 << 20
	var unpack func(limit int) ([]byte, error)
	switch strings.ToLower(string(request.Header.ContentEncoding())) {
	case "gzip":
		unpack = request.BodyGunzipWithLimit
	case "deflate":
		unpack = request.BodyInflateWithLimit
	default:
		return nil
	}
	body, err := unpack(maxBytes)
	if err != nil {
		return httpapi.BadRequest("INVALID_REQUEST",
			"the compressed body is damaged, or holds more than the limit of 1 MiB")
	}
	request.SetBody(body)
	return nil
}

// ignore is for what a chained Unleash Edge says of itself, which only the commercial server reads.
func (h *handlers) ignore(r *httpapi.Request) error {
	_, _, _, err := h.authorize(r, backend)
	r.HTTP().SetStatusCode(fasthttp.StatusAccepted)
	return err
}

func healthy(r *httpapi.Request) error {
	r.HTTP().SetBodyString(`{"status":"OK"}`)
	return nil
}

func ready(r *httpapi.Request) error {
	err := r.Ready()
	r.HTTP().SetBodyString(`{"status":"READY"}`)
	return err
}
