package main

import (
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type registryCommand struct {
	Listen  []string `default:"127.0.0.1:8017" placeholder:"ADDRESS" help:"HOST:PORT or unix:PATH; repeatable (default: ${default})."`
	DataDir string   `default:"${dataDir}" placeholder:"DIR" predictor:"folder" help:"Where the SQLite database is kept (default: ${default})."`
	registryOptions
	proxyOptions
	identityOptions
	tlsOptions
	logOptions
}

type registryOptions struct {
	Database        string       `secret:"" group:"Registry" placeholder:"URL" help:"A postgres:// URL, for several replicas. The default is SQLite in --data-dir."`
	Import          string       `group:"Registry" placeholder:"FILE" predictor:"file" help:"Fill an empty registry from this flag file. A used one is left alone."`
	OwnerToken      string       `secret:"" group:"Registry" placeholder:"TOKEN" help:"The owner's token, on the first start. The default is to make and print one."`
	Redis           string       `secret:"" group:"Registry" placeholder:"URL" help:"Also publish each revision to this Redis, and read the edges' analytics there."`
	Webhook         []string     `secret:"" group:"Registry" sep:"none" placeholder:"URL" help:"Post kills, rollbacks, approval requests and stale flags here; Slack takes them as they are. End it with #events=changes&environments=NAME to choose. Repeatable."`
	WebhookSecret   string       `secret:"" group:"Registry" placeholder:"SECRET" help:"The key that signs them. The default is to make and print one."`
	SampleRetention longDuration `group:"Registry" default:"7d" placeholder:"DURATION" help:"How long sampled contexts are kept (default: ${default})."`
	StaleSettled    longDuration `group:"Registry" default:"30d" placeholder:"DURATION" help:"Call a flag stale once everyone has had one answer for this long (default: ${default})."`
	StaleUnchanged  longDuration `group:"Registry" placeholder:"DURATION" help:"Call a flag stale once it has not been edited for this long. The default is 6 months."`
	StaleUnused     longDuration `group:"Registry" default:"30d" placeholder:"DURATION" help:"Call a flag stale once no code has asked for it for this long (default: ${default})."`
	RoleClaim       string       `group:"Registry" default:"flagedge_role" placeholder:"CLAIM" help:"The claim that gives a JWT its role in the registry (default: ${default})."`
	oidcOptions
}

type oidcOptions struct {
	OIDCIssuer       string       `group:"Single sign-on" name:"oidc-issuer" placeholder:"URL" help:"Let people sign in to the console through this OpenID Connect provider."`
	OIDCClientID     string       `group:"Single sign-on" name:"oidc-client-id" placeholder:"ID" help:"The registry's client id there."`
	OIDCClientSecret string       `secret:"" group:"Single sign-on" name:"oidc-client-secret" placeholder:"SECRET" help:"Its secret, unless it is a public client."`
	OIDCRole         []string     `group:"Single sign-on" name:"oidc-role" sep:";" placeholder:"GROUP=ROLE[@ENV]" help:"Make a group's members viewer, admin or owner, in one environment or all. Repeatable."`
	OIDCGroupsClaim  string       `group:"Single sign-on" name:"oidc-groups-claim" default:"groups" placeholder:"CLAIM" help:"The claim that lists a person's groups (default: ${default})."`
	OIDCScope        []string     `group:"Single sign-on" name:"oidc-scope" placeholder:"SCOPE" help:"Also ask for this scope. Repeatable."`
	OIDCExactScopes  string       `group:"Single sign-on" name:"oidc-exact-scopes" placeholder:"SCOPES" help:"Ask for just these scopes and openid, with spaces or commas between them."`
	OIDCClientAuth   string       `group:"Single sign-on" name:"oidc-client-auth" placeholder:"basic|post" help:"How to send the client's secret, if the provider lists both ways and takes one."`
	OIDCRedirectURL  string       `group:"Single sign-on" name:"oidc-redirect-url" placeholder:"URL" help:"The whole URL of /admin/sso/callback, if a proxy hides the host that people use."`
	OIDCSession      longDuration `group:"Single sign-on" name:"oidc-session" default:"8h" placeholder:"DURATION" help:"How long a sign-in lasts, up to 12h (default: ${default})."`
}

func (o *oidcOptions) oidc() registry.OIDC {
	return registry.OIDC{
		Issuer:       o.OIDCIssuer,
		ClientID:     o.OIDCClientID,
		ClientSecret: o.OIDCClientSecret,
		RedirectURL:  o.OIDCRedirectURL,
		Roles:        o.OIDCRole,
		GroupsClaim:  o.OIDCGroupsClaim,
		Scopes:       o.OIDCScope,
		ExactScopes:  strings.Fields(strings.ReplaceAll(o.OIDCExactScopes, ",", " ")),
		ClientAuth:   o.OIDCClientAuth,
		Session:      time.Duration(o.OIDCSession),
	}
}

func (o *registryOptions) staleLimits() registry.StaleLimits {
	return registry.StaleLimits{
		Settled:   time.Duration(o.StaleSettled),
		Unchanged: time.Duration(o.StaleUnchanged),
		Unused:    time.Duration(o.StaleUnused),
	}
}

// A longDuration may be given in days.
type longDuration time.Duration

func (l *longDuration) UnmarshalText(text []byte) error {
	d, err := api.ParseSpan(string(text))
	*l = longDuration(d)
	if err != nil || d <= 0 {
		return fmt.Errorf("%q is not a duration such as 12h or 7d", text)
	}
	return nil
}

func (c *registryCommand) runServer(ctx context.Context, s *supervisor) error {
	running, err := c.start(ctx, s, registrySetting{
		dataDir:   c.DataDir,
		addresses: c.Listen,
		basePath:  c.BasePath,
		drain:     c.drain(s.term),
		jwt:       c.identity(),
	})
	if err != nil {
		return err
	}
	defer running.registry.Close()
	if err := running.greet(ctx, s.term.out, ""); err != nil {
		return err
	}
	return s.run(ctx, service{
		serve:      running.serve,
		awaitReady: running.registry.Server.AwaitReady,
		reload: func(ctx context.Context, plan *reload.Plan, command serverCommand) error {
			next := command.(*registryCommand)
			return running.reload(ctx, plan, &next.registryOptions, next.identity())
		},
	})
}
