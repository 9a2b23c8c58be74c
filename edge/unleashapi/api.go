// Package unleashapi answers as Unleash Edge does: the client API for SDKs that evaluate flags themselves,
// the frontend API for those that do not, and OFREP besides. It is served by an httpapi.Server, as its Extension.
// With Options.Proxy, it answers as Unleash Proxy does instead.
//
// Each scope that callers have gets a view: a table with that scope's flags and no others. So no route
// filters anything, and none can forget to. Package upstream/unleash supplies the flags and the tokens.
//
// This package is not offered to other programs, and may change in any release.
package unleashapi

import (
	"errors"
	"net/netip"
	"sync"
	"sync/atomic"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/unleash"
	"github.com/flagedge/flagedge/edge/table"
)

// Options configures an API.
type Options struct {
	// TokenHeader is where callers send their token. The default is Authorization.
	TokenHeader string
	// NoAllRoutes takes away /api/frontend/all and /api/proxy/all, which name flags that are off.
	NoAllRoutes bool
	// NoMetricsRoute takes away /internal-backstage/metrics.
	NoMetricsRoute bool
	// TrustProxy takes remoteAddress from Forwarded or X-Forwarded-For.
	// With TrustedProxies, only the hops that those proxies added are trusted.
	TrustProxy     bool
	TrustedProxies []netip.Prefix
	// Allow, if it has any, are the only networks that may connect, and Deny those that may not.
	Allow, Deny []netip.Prefix
	// CORS has a value for each Access-Control header that is not to have its default.
	CORS    map[string]string
	Version string
	Proxy   *ProxyOptions
}

// Upstream checks an API's tokens, and takes its SDKs' reports.
type Upstream interface {
	// Identify gives the same Scope for a token each time, or ErrRefused, or another error if it cannot tell.
	// It must copy the token to keep it.
	Identify(token string) (*Scope, error)
	// Take passes on an SDK's report. The error wraps ErrBadReport if that is the caller's fault.
	Take(from *Scope, kind Report, body []byte) error
}

// Report is a kind of message from an SDK.
type Report int

// The kinds of Report.
const (
	Registration Report = iota
	Metrics
	BulkMetrics
)

// The errors of an Upstream.
var (
	ErrRefused   = errors.New("the token is missing, unknown or revoked")
	ErrBadReport = errors.New("bad report")
)

// API is the flags of all environments.
type API struct {
	options Options
	// allFlags has a name for each flag, so that the server's status and readiness cover all environments.
	allFlags *engine.Engine

	// mu orders updates. A request takes it only for the first use of a Scope.
	mu    sync.Mutex
	parts []Part
	views map[string]*view
	// changedAt is when any part's flags last changed, in Unix milliseconds.
	changedAt atomic.Int64
}

// New takes an engine that serves nothing else, for its cache and recorder.
func New(e *engine.Engine, options Options) *API {
	return &API{options: options, allFlags: e, views: map[string]*view{}}
}

// Extension is for httpapi.Options.
func (a *API) Extension(upstream Upstream) *httpapi.Extension {
	h := &handlers{API: a, upstream: upstream}
	served := &httpapi.Extension{Routes: h.routes(), CORS: a.options.CORS}
	if a.options.Proxy != nil {
		served.Routes = h.proxyRoutes()
	}
	if len(a.options.Allow)+len(a.options.Deny) > 0 {
		served.Admit = h.admit
	}
	return served
}

// Read compiles an answer of an Unleash server's /api/client/features.
func Read(data []byte) (*table.Table, error) { return compileWhole(unleash.Parse(data)) }

// ReadFile is Read for a file's content, which may also be in the short form {NAME: {enabled, variant}}.
func ReadFile(data []byte) (*table.Table, error) { return compileWhole(unleash.ParseFile(data)) }

// ReadForProxy is Read with the meanings of the Node SDK, which Unleash Proxy embeds.
func ReadForProxy(data []byte) (*table.Table, error) { return compileWhole(unleash.ParseForNode(data)) }

func compileWhole(doc *unleash.Document, err error) (*table.Table, error) {
	if err != nil {
		return nil, err
	}
	return table.CompileUnleash(doc, doc.Features), nil
}
