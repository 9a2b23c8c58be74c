package main

import (
	"cmp"
	"context"
	"fmt"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"strings"
	"sync"
	"time"

	"golang.org/x/net/http/httpguts"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/unleash"
)

// unleashServing has what the stand-ins for Unleash Edge and Unleash Proxy share.
type unleashServing struct {
	DataDir       string   `default:"${dataDir}" placeholder:"DIR" predictor:"folder" help:"Where flags, undelivered counts and the hashes of known tokens are kept (default: ${default})."`
	CacheSize     byteSize `default:"64MiB" placeholder:"SIZE" help:"Memory for cached answers; 0 turns the cache off (default: ${default})."`
	MetricsListen []string `placeholder:"ADDRESS" help:"Also serve /healthz, /readyz and /metrics alone here, with no token. Repeatable."`
	proxyOptions
	TrustProxy          bool     `group:"Behind a proxy" help:"Take remoteAddress from the headers that proxies add."`
	ProxyTrustedServers []string `group:"Behind a proxy" placeholder:"CIDR" help:"With --trust-proxy, believe only these addresses or networks."`
	AllowList           []string `group:"Access" placeholder:"CIDR" help:"Answer only peers in these networks."`
	DenyList            []string `group:"Access" placeholder:"CIDR" help:"Answer no peer in these networks."`
	OpsToken            []string `secret:"" group:"Access" placeholder:"TOKEN" help:"Opens the status and metrics, which with no such token are open on loopback alone."`
	CORSOrigin          []string `group:"Access" name:"cors-origin" default:"*" placeholder:"ORIGIN" help:"The origins whose pages may call (default: ${default})."`
	CORSAllowedHeaders  string   `group:"Access" name:"cors-allowed-headers" placeholder:"LIST" help:"Access-Control-Allow-Headers. The default is any."`
	CORSExposedHeaders  string   `group:"Access" name:"cors-exposed-headers" placeholder:"LIST" help:"Access-Control-Expose-Headers."`
	CORSMethods         string   `group:"Access" name:"cors-methods" placeholder:"LIST" help:"Access-Control-Allow-Methods."`
	CORSMaxAge          string   `group:"Access" name:"cors-max-age" placeholder:"SECONDS" help:"Access-Control-Max-Age."`
	tlsOptions
	RedirectFrom string `group:"Access" placeholder:"ADDRESS" help:"With --tls-cert, also listen here, and send plain HTTP to HTTPS."`
	logOptions
}

// An unleashSetup is where the two differ.
type unleashSetup struct {
	listen    []string
	compress  bool
	opsTokens []string
	api       unleashapi.Options
	upstream  unleash.Options
	analytics follow.Options
	// ignored are the other product's variables that have no effect.
	ignored []string
}

// An unleashStandIn is the command unleash or unleash-proxy.
type unleashStandIn interface {
	setup() (*unleashSetup, error)
}

func (o *unleashServing) check(setup *unleashSetup) error {
	for _, name := range []string{setup.api.TokenHeader, setup.upstream.TokenHeader} {
		if name != "" && !httpguts.ValidHeaderFieldName(name) {
			return usagef("%q is not a header's name", name)
		}
	}
	switch {
	case min(setup.upstream.RefreshInterval, setup.upstream.MetricsInterval) < shortestInterval:
		return errShortInterval
	case o.RedirectFrom != "" && o.TLSCert == "":
		return usagef("--redirect-from needs --tls-cert and --tls-key")
	}
	return nil
}

const shortestInterval = 10 * time.Millisecond

var errShortInterval = usagef("an interval must be at least %v", shortestInterval)

func (o *unleashServing) serve(ctx context.Context, s *supervisor, command unleashStandIn) error {
	setup, err := command.setup()
	if err != nil {
		return err
	}
	if err := cmp.Or(o.check(setup), o.addTo(&setup.api)); err != nil {
		return err
	}
	log := s.log
	for _, name := range setup.ignored {
		log.Warn("this setting of Unleash's is not honoured", "variable", name)
	}
	setup.analytics.Logger = log
	recorder, flush, err := follow.NewRecorder(setup.analytics)
	if err != nil {
		return usageError{error: err}
	}
	e, err := engine.New(engine.Options{CacheBytes: int64(o.CacheSize), Recorder: recorder})
	if err != nil {
		return err
	}
	defer e.Close()
	api := unleashapi.New(e, setup.api)
	setup.upstream.DataDir = o.DataDir
	setup.upstream.Logger = log
	follower, err := unleash.Follow(api, setup.upstream)
	if err != nil {
		flush()
		return err
	}
	// Each may take 3 s, and a shutdown has no time for both in turn.
	defer func() {
		var flushing sync.WaitGroup
		flushing.Go(flush)
		follower.Close()
		flushing.Wait()
	}()
	monitors, err := s.listen(o.MetricsListen, "listening for health and metrics")
	if err != nil {
		return fmt.Errorf("--metrics-listen: %w", err)
	}
	server, err := httpapi.New(e, httpapi.Options{
		Extension:        api.Extension(follower),
		Access:           httpapi.Access{OpsTokens: setup.opsTokens, CORSOrigins: trimmed(o.CORSOrigin)},
		Sync:             follower.Status,
		BasePath:         string(o.BasePath),
		Compress:         setup.compress,
		MetricsListeners: monitors,
		Drain:            o.drain(s.term),
		Version:          currentVersion(),
		Logger:           log,
	})
	if err != nil {
		return usageError{error: err}
	}
	defer server.Close()
	var plain net.Listener
	if o.RedirectFrom != "" {
		if plain, err = s.listenPlain(o.RedirectFrom); err != nil {
			return fmt.Errorf("--redirect-from: %w", err)
		}
	}
	listeners, err := s.listen(setup.listen, "listening")
	if err != nil {
		return err
	}
	if plain != nil && len(listeners) > 0 {
		go redirectToHTTPS(plain, listeners[0].Addr())
	}
	return s.run(ctx, service{
		serve:      func(ctx context.Context) error { return server.Serve(ctx, listeners...) },
		awaitReady: e.Wait,
		reload: func(ctx context.Context, plan *reload.Plan, command serverCommand) error {
			next, err := command.(unleashStandIn).setup()
			if err != nil {
				return err
			}
			access := httpapi.Access{OpsTokens: next.opsTokens}
			if err := server.Reload(ctx, plan, access, identity.Options{}); err != nil {
				return err
			}
			if err := follower.Reload(ctx, plan, next.upstream); err != nil {
				return err
			}
			return follow.ReloadRecorder(plan, recorder, next.analytics)
		},
	})
}

// redirectToHTTPS returns when its listener is closed.
func redirectToHTTPS(plain net.Listener, secure net.Addr) {
	_, port, _ := net.SplitHostPort(secure.String())
	redirect := func(w http.ResponseWriter, r *http.Request) {
		to := *r.URL
		to.Host = r.Host
		to.Scheme, to.Host = "https", net.JoinHostPort(to.Hostname(), port)
		http.Redirect(w, r, to.String(), http.StatusPermanentRedirect)
	}
	server := http.Server{Handler: http.HandlerFunc(redirect), ReadTimeout: 10 * time.Second}
	_ = server.Serve(plain)
}

func (o *unleashServing) addTo(api *unleashapi.Options) error {
	api.TrustProxy = o.TrustProxy
	api.Version = currentVersion()
	given := map[string]string{
		"Access-Control-Allow-Headers":  o.CORSAllowedHeaders,
		"Access-Control-Expose-Headers": o.CORSExposedHeaders,
		"Access-Control-Allow-Methods":  o.CORSMethods,
		"Access-Control-Max-Age":        o.CORSMaxAge,
	}
	maps.DeleteFunc(given, func(_, value string) bool { return value == "" })
	maps.Copy(api.CORS, given)
	var badProxy, badAllowed, badDenied error
	api.TrustedProxies, badProxy = parseNetworks("--proxy-trusted-servers", o.ProxyTrustedServers)
	api.Allow, badAllowed = parseNetworks("--allow-list", o.AllowList)
	api.Deny, badDenied = parseNetworks("--deny-list", o.DenyList)
	return cmp.Or(badProxy, badAllowed, badDenied)
}

func trimmed(texts []string) (items []string) {
	for _, text := range texts {
		items = append(items, strings.TrimSpace(text))
	}
	return items
}

func parseNetworks(option string, texts []string) (networks []netip.Prefix, err error) {
	for _, text := range trimmed(texts) {
		network, err := netip.ParsePrefix(text)
		if address, notAddress := netip.ParseAddr(text); notAddress == nil {
			network, err = address.Prefix(address.BitLen())
		}
		if err != nil {
			return nil, usagef("%s: %q is not an address or a network", option, text)
		}
		networks = append(networks, network)
	}
	return networks, nil
}
