package main

import (
	"context"
	"net/url"
	"slices"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/edgevars"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/unleash"
)

type unleashProxyCommand struct {
	UnleashURL      string        `secret:"" group:"The server" placeholder:"URL" help:"Where client/features is: an Unleash server's /api, or a GitLab project's address for feature flags."`
	APIToken        string        `secret:"" group:"The server" placeholder:"TOKEN" help:"The token to fetch flags with. GitLab takes any."`
	AppName         string        `group:"The server" default:"unleash-proxy" placeholder:"NAME" help:"What the server calls this proxy. To GitLab, it is the environment (default: ${default})."`
	InstanceID      string        `secret:"" group:"The server" placeholder:"ID" help:"And this instance of it. To GitLab, it is the secret. The default is random."`
	Project         string        `group:"The server" placeholder:"NAME" help:"Fetch only this project's flags."`
	NamePrefix      string        `group:"The server" placeholder:"TEXT" help:"Fetch only the flags whose names start with this."`
	Tag             []string      `group:"The server" placeholder:"TYPE:VALUE" help:"Fetch only the flags with these tags."`
	RefreshInterval time.Duration `group:"The server" default:"5s" placeholder:"DURATION" help:"How often to fetch flags (default: ${default})."`
	MetricsInterval time.Duration `group:"The server" default:"30s" placeholder:"DURATION" help:"How often to send the SDKs' counts (default: ${default})."`

	Listen             []string `default:"127.0.0.1:3000" placeholder:"ADDRESS" help:"HOST:PORT or unix:PATH; repeatable (default: ${default})."`
	ContextEnvironment string   `placeholder:"NAME" help:"Replaces the environment of every context."`
	ClientKeys         []string `secret:"" group:"Access" placeholder:"KEY" help:"The keys that open /proxy."`
	ServerSideTokens   []string `secret:"" group:"Access" placeholder:"TOKEN" help:"The tokens that open /proxy/client/features."`
	ClientKeyHeader    string   `group:"Access" placeholder:"NAME" help:"The header in which callers send their key, if not Authorization."`
	EnableAllEndpoint  bool     `group:"Access" help:"Serve /proxy/all, which names flags that are off."`
	CORSCredentials    bool     `group:"Access" name:"cors-credentials" help:"Send Access-Control-Allow-Credentials."`
	unleashServing
}

func (unleashProxyCommand) Help() string {
	return "It also reads Unleash Proxy's own variables, such as UNLEASH_URL and UNLEASH_PROXY_CLIENT_KEYS."
}

func (c *unleashProxyCommand) runServer(ctx context.Context, s *supervisor) error {
	return c.serve(ctx, s, c)
}

func (c *unleashProxyCommand) setup() (*unleashSetup, error) {
	// Proxy lets a list end in a comma.
	isEmpty := func(key string) bool { return key == "" }
	keys, tokens := slices.DeleteFunc(c.ClientKeys, isEmpty), slices.DeleteFunc(c.ServerSideTokens, isEmpty)
	if c.UnleashURL == "" || c.APIToken == "" || len(keys) == 0 {
		return nil, usagef("set UNLEASH_URL, UNLEASH_API_TOKEN and UNLEASH_PROXY_CLIENT_KEYS, " +
			"or give --unleash-url, --api-token and --client-keys")
	}
	return &unleashSetup{
		opsTokens: c.OpsToken,
		listen:    c.Listen,
		compress:  true,
		ignored:   edgevars.IgnoredOfProxy(),
		api: unleashapi.Options{
			Proxy:       &unleashapi.ProxyOptions{AppName: c.AppName, Environment: c.ContextEnvironment},
			TokenHeader: c.ClientKeyHeader,
			NoAllRoutes: !c.EnableAllEndpoint,
			CORS:        c.corsDefaults(),
		},
		upstream: unleash.Options{
			Proxy:           &unleash.ProxyOptions{Query: c.filter()},
			URL:             c.UnleashURL,
			Tokens:          []string{c.APIToken},
			AppName:         c.AppName,
			InstanceID:      c.InstanceID,
			ClientTokens:    tokens,
			FrontendTokens:  keys,
			RefreshInterval: c.RefreshInterval,
			MetricsInterval: c.MetricsInterval,
		},
	}, nil
}

func (c *unleashProxyCommand) corsDefaults() map[string]string {
	headers := map[string]string{"Access-Control-Max-Age": "172800"}
	if slices.Contains(c.CORSOrigin, "*") {
		headers["Access-Control-Allow-Origin"] = "*"
	}
	if c.CORSCredentials {
		headers["Access-Control-Allow-Credentials"] = "true"
	}
	return headers
}

func (c *unleashProxyCommand) filter() url.Values {
	query := url.Values{"tag": trimmed(c.Tag)}
	if c.Project != "" {
		query.Set("project", c.Project)
	}
	if c.NamePrefix != "" {
		query.Set("namePrefix", c.NamePrefix)
	}
	return query
}
