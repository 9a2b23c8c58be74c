package main

import (
	"context"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/edgevars"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/unleash"
)

type unleashCommand struct {
	unleashServerOptions
	BootstrapFile  string   `group:"From a file" placeholder:"FILE" predictor:"file" help:"Serve this file, and no server: an answer of /api/client/features, or {NAME: {enabled, variant}}."`
	ClientTokens   []string `secret:"" group:"From a file" placeholder:"TOKEN" help:"The tokens that open the client API."`
	FrontendTokens []string `secret:"" group:"From a file" placeholder:"TOKEN" help:"The tokens that open the frontend API."`

	Listen   []string `default:"127.0.0.1:3063" placeholder:"ADDRESS" help:"HOST:PORT or unix:PATH; repeatable (default: ${default})."`
	Compress bool     `help:"Send the frontend API's answers as gzip to callers that accept it."`
	unleashAccessOptions
	unleashServing
	Analytics        []string `secret:"" group:"Analytics" sep:"none" placeholder:"SINK" help:"Where sampled events go: file:PATH, stdout, or an http(s):// or redis:// URL. Repeatable."`
	SampleRate       float64  `group:"Analytics" default:"0.01" placeholder:"RATE" help:"The share of users whose evaluations become events, from 0 to 1 (default: ${default})."`
	PrivateAttribute []string `group:"Analytics" placeholder:"NAME" help:"A field to leave out of events. Repeatable."`
}

type unleashServerOptions struct {
	UpstreamURL         string        `secret:"" group:"From a server" placeholder:"URL" help:"The Unleash server."`
	Tokens              []string      `secret:"" group:"From a server" placeholder:"TOKEN" help:"Backend tokens to fetch flags with. Together they must cover the callers' environments and projects."`
	PretrustedTokens    []string      `secret:"" group:"From a server" placeholder:"TOKEN" help:"Frontend tokens, or SECRET@ENVIRONMENT, that the server is not asked about."`
	RefreshInterval     time.Duration `group:"From a server" default:"15s" placeholder:"DURATION" help:"How often to fetch flags (default: ${default})."`
	MetricsInterval     time.Duration `group:"From a server" default:"1m" placeholder:"DURATION" help:"How often to send the SDKs' counts (default: ${default})."`
	TokenInterval       time.Duration `group:"From a server" default:"1m" placeholder:"DURATION" help:"How often to check again a token that is in use (default: ${default})."`
	UpstreamAuthHeader  string        `group:"From a server" placeholder:"NAME" help:"The header in which the server wants a token, if not Authorization."`
	CustomClientHeaders []string      `secret:"" group:"From a server" placeholder:"NAME:VALUE" help:"More headers for the server."`
	AppName             string        `group:"From a server" placeholder:"NAME" help:"What the server calls this edge. The default is flagedge."`
	InstanceID          string        `group:"From a server" placeholder:"ID" help:"And this instance of it. The default is random."`
}

type unleashAccessOptions struct {
	EdgeAuthHeader         string `group:"Access" placeholder:"NAME" help:"The header in which callers send their token, if not Authorization."`
	DisableAllEndpoint     bool   `group:"Access" help:"Take away /api/frontend/all and /api/proxy/all, which name flags that are off."`
	DisableMetricsEndpoint bool   `group:"Access" help:"Take away /internal-backstage/metrics."`
}

func (unleashCommand) Help() string {
	return "It also reads Unleash Edge's own variables, such as UPSTREAM_URL, TOKENS and PORT."
}

func (c *unleashCommand) runServer(ctx context.Context, s *supervisor) error {
	return c.serve(ctx, s, c)
}

func (c *unleashCommand) setup() (*unleashSetup, error) {
	hasFileTokens := len(c.ClientTokens)+len(c.FrontendTokens) > 0
	switch {
	case (c.UpstreamURL == "") == (c.BootstrapFile == ""):
		return nil, usagef("give --upstream-url and --tokens, " +
			"or --bootstrap-file with --client-tokens or --frontend-tokens")
	case c.UpstreamURL != "" && hasFileTokens:
		return nil, usagef("--client-tokens and --frontend-tokens are for a file; " +
			"a server says which tokens are valid")
	case c.TokenInterval < shortestInterval:
		return nil, errShortInterval
	}
	header, err := parseHeaders("--custom-client-headers", c.CustomClientHeaders)
	if err != nil {
		return nil, err
	}
	return &unleashSetup{
		opsTokens: c.OpsToken,
		listen:    c.Listen,
		compress:  c.Compress,
		ignored:   edgevars.Ignored(),
		api: unleashapi.Options{
			TokenHeader:    c.EdgeAuthHeader,
			NoAllRoutes:    c.DisableAllEndpoint,
			NoMetricsRoute: c.DisableMetricsEndpoint,
			CORS:           map[string]string{},
		},
		upstream: unleash.Options{
			URL:             c.UpstreamURL,
			Tokens:          c.Tokens,
			TrustedTokens:   c.PretrustedTokens,
			TokenHeader:     c.UpstreamAuthHeader,
			Header:          header,
			AppName:         c.AppName,
			InstanceID:      c.InstanceID,
			File:            c.BootstrapFile,
			ClientTokens:    c.ClientTokens,
			FrontendTokens:  c.FrontendTokens,
			RefreshInterval: c.RefreshInterval,
			MetricsInterval: c.MetricsInterval,
			TokenInterval:   c.TokenInterval,
		},
		analytics: follow.Options{
			Analytics:         splitAddresses(c.Analytics),
			SampleRate:        c.SampleRate,
			PrivateAttributes: c.PrivateAttribute,
		},
	}, nil
}
