package main

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"strings"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/adminapi"
	"github.com/flagedge/flagedge/upstream/registry/console"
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
	Database        string   `secret:"" group:"Registry" placeholder:"URL" help:"A postgres:// URL, for several replicas. The default is SQLite in --data-dir."`
	Import          string   `group:"Registry" placeholder:"FILE" predictor:"file" help:"Fill an empty registry from this flag file. A used one is left alone."`
	OwnerToken      string   `secret:"" group:"Registry" placeholder:"TOKEN" help:"The owner's token, on the first start. The default is to make and print one."`
	Redis           string   `secret:"" group:"Registry" placeholder:"URL" help:"Also publish each revision to this Redis, and read the edges' analytics there."`
	Webhook         []string `secret:"" group:"Registry" sep:"none" placeholder:"URL" help:"Post kills, rollbacks, approval requests and stale flags here; Slack takes them as they are. Repeatable."`
	WebhookSecret   string   `secret:"" group:"Registry" placeholder:"SECRET" help:"The key that signs them. The default is to make and print one."`
	SampleRetention span     `group:"Registry" default:"7d" placeholder:"DURATION" help:"How long sampled contexts are kept (default: ${default})."`
	RoleClaim       string   `group:"Registry" default:"flagedge_role" placeholder:"CLAIM" help:"The claim that gives a JWT its role in the registry (default: ${default})."`
}

type span time.Duration

func (s *span) UnmarshalText(text []byte) error {
	d, err := registry.ParseSpan(string(text))
	if *s = span(d); err != nil || d <= 0 {
		return fmt.Errorf("%q is not a duration such as 12h or 7d", text)
	}
	return nil
}

func (c *registryCommand) Run(term *terminal) error {
	ctx, stop := untilSignalled()
	defer stop()
	running, err := c.start(ctx, registrySetting{
		dataDir:   c.DataDir,
		addresses: c.Listen,
		basePath:  c.BasePath,
		drain:     c.drain(term),
		tls:       &c.tlsOptions,
		jwt:       c.identity(),
		log:       c.logger(term.err),
	})
	if err != nil {
		return err
	}
	defer running.close()
	if err := running.greet(ctx, term.out, ""); err != nil {
		return err
	}
	return running.serve(ctx)
}

// A registrySetting is what `registry` and `serve --embedded` take from options of their own.
type registrySetting struct {
	dataDir   string
	addresses []string
	basePath  basePath
	drain     time.Duration
	tls       *tlsOptions
	jwt       identity.Options
	log       *zap.Logger
}

type runningRegistry struct {
	registrySetting
	options   *registryOptions
	service   *registry.Service
	listeners []net.Listener
	url       string
}

func (o *registryOptions) start(ctx context.Context, setting registrySetting) (*runningRegistry, error) {
	setting.jwt.DataDir = setting.dataDir
	service, err := registry.Open(ctx, registry.Options{
		Database:        o.Database,
		DataDir:         setting.dataDir,
		Redis:           o.Redis,
		Webhooks:        splitAddresses(o.Webhook),
		WebhookSecret:   o.WebhookSecret,
		JWT:             setting.jwt,
		RoleClaim:       o.RoleClaim,
		SampleRetention: time.Duration(o.SampleRetention),
		BasePath:        string(setting.basePath),
		Logger:          setting.log,
	})
	if err != nil {
		return nil, err
	}
	r := &runningRegistry{registrySetting: setting, options: o, service: service}
	err = o.importIfUnused(ctx, service, r.log)
	if err == nil {
		r.listeners, err = r.tls.listen(r.addresses, "the registry is listening", r.log)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	if service.Known().Document.Revision == 0 {
		r.log.Warn("this registry is empty; if it is not new, check --data-dir or --database")
	}
	r.url = r.tls.url(r.listeners[0])
	if r.listeners[0].Addr().Network() == "tcp" {
		r.url += service.BasePath()
	}
	service.Start()
	return r, nil
}

// importIfUnused does not even read the file for a used registry, which must start whatever has become of it.
func (o *registryOptions) importIfUnused(ctx context.Context, service *registry.Service, log *zap.Logger) error {
	if o.Import == "" || service.Known().Document.Revision > 0 {
		return nil
	}
	doc, err := flagset.ReadFile(o.Import)
	if err != nil {
		return err
	}
	imported, err := service.ImportIfUnused(ctx, doc)
	if imported && err == nil {
		log.Info("imported", zap.String("file", o.Import), zap.Int("flags", len(doc.Flags)))
	}
	return err
}

// greet makes the first token last of all, so that a start that fails cannot swallow it. It writes
// apart from the log, which must hold no secret.
func (r *runningRegistry) greet(ctx context.Context, out io.Writer, addresses string, tries ...string) error {
	token, err := r.service.FirstOwner(ctx, r.options.OwnerToken)
	if err != nil {
		return err
	}
	shown := token + "   (shown only this once)"
	if token == "" || r.options.OwnerToken != "" {
		token, shown = "TOKEN", "as before. For a new one: flagedge tokens create NAME --role owner --data-dir "+r.dataDir
		if r.options.Database != "" {
			shown = "as before. For a new one: flagedge tokens create NAME --role owner --database URL"
		}
	}
	if r.options.OwnerToken != "" {
		shown = "the one that was set on the first start"
	}
	text := fmt.Sprintf("\n%s  Registry  %s\n  Console   %[2]s/admin/feature-flags\n  Token     %s\n", addresses, r.url, shown)
	if secret := r.service.NewWebhookSecret(); secret != "" {
		text += "  Webhooks are signed with " + secret + "   (shown only this once)\n"
	}
	tries = append(tries, fmt.Sprintf("%s flags list --registry %s --token %s", os.Args[0], r.url, token))
	_, err = fmt.Fprintf(out, "%s\nTry:\n  %s\n\n", text, strings.Join(tries, "\n  "))
	return err
}

func (r *runningRegistry) serve(ctx context.Context) error {
	server := adminapi.New(r.service, console.New(r.service))
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	defer context.AfterFunc(ctx, func() {
		server.Drain()
		time.AfterFunc(r.drain, stop)
	})()
	return server.Serve(serving, r.listeners...)
}

func (r *runningRegistry) close() { r.service.Close() }
