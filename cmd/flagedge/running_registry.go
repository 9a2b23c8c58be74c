package main

import (
	"context"
	"fmt"
	"io"
	"log/slog"
	"net"
	"os"
	"strings"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/reload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/adminapi"
	"github.com/flagedge/flagedge/upstream/registry/console"
)

// A registrySetting is what `registry` and `serve --embedded` take from options of their own.
type registrySetting struct {
	generation *reload.Generation
	dataDir    string
	addresses  []string
	basePath   basePath
	drain      time.Duration
	tls        *tlsOptions
	jwt        identity.Options
	log        *slog.Logger
}

type runningRegistry struct {
	registrySetting
	options   *registryOptions
	service   *registry.Service
	server    *adminapi.Server
	listeners []net.Listener
	url       string
}

func (o *registryOptions) start(ctx context.Context, setting registrySetting) (*runningRegistry, error) {
	setting.jwt.DataDir = setting.dataDir
	service, err := registry.Open(ctx, registry.Options{
		Database: o.Database,
		DataDir:  setting.dataDir,
		// On a reload, the previous generation serves until every environment is loaded.
		LoadInBackground: setting.generation.IsFirst(),
		Redis:            o.Redis,
		Webhooks:         splitAddresses(o.Webhook),
		WebhookSecret:    o.WebhookSecret,
		JWT:              setting.jwt,
		RoleClaim:        o.RoleClaim,
		OIDC:             o.oidc(),
		SampleRetention:  time.Duration(o.SampleRetention),
		Stale:            o.staleLimits(),
		BasePath:         string(setting.basePath),
		Logger:           setting.log,
	})
	if err != nil {
		return nil, err
	}
	r := &runningRegistry{registrySetting: setting, options: o, service: service}
	err = o.importIfUnused(ctx, service, r.log)
	if err == nil {
		r.listeners, err = r.tls.listen(r.generation, r.addresses, "the registry is listening", r.log)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	if isUnused(service) {
		r.log.Warn("this registry is empty; if it is not new, check --data-dir or --database")
	}
	r.url = r.tls.url(r.listeners[0])
	if r.listeners[0].Addr().Network() == "tcp" {
		r.url += service.BasePath()
	}
	r.server = adminapi.New(service, console.New(service))
	r.generation.ReadyAfter(r.server.AwaitReady)
	r.generation.OnHandOver(r.server.HandOver)
	service.Start()
	return r, nil
}

// isUnused need not wait for a load, since an environment with no revision has nothing to load.
func isUnused(service *registry.Service) bool {
	state := service.Known()
	return state.Err() == nil && state.Document.Revision == 0
}

// importIfUnused does not even read the file for a used registry, which must start whatever has become of it.
func (o *registryOptions) importIfUnused(ctx context.Context, service *registry.Service, log *slog.Logger) error {
	if o.Import == "" || !isUnused(service) {
		return nil
	}
	doc, err := flagset.ReadFile(o.Import)
	if err != nil {
		return err
	}
	imported, err := service.ImportIfUnused(ctx, doc)
	if imported && err == nil {
		log.Info("imported", "file", o.Import, "flags", len(doc.Flags))
	}
	return err
}

// greet makes the first token last of all, so that a start that fails cannot swallow it. It writes
// apart from the log, which must hold no secret.
func (r *runningRegistry) greet(ctx context.Context, out io.Writer, addresses string, tries ...string) error {
	if !r.generation.IsFirst() {
		return nil
	}
	token, err := r.service.FirstOwner(ctx, r.options.OwnerToken)
	if err != nil {
		return err
	}
	token, shown := r.describeToken(token)
	text := fmt.Sprintf("\n%s  Registry  %s\n", addresses, r.url)
	text += fmt.Sprintf("  Console   %s/admin/feature-flags\n", r.url)
	text += fmt.Sprintf("  Token     %s\n", shown)
	if secret := r.service.NewWebhookSecret(); secret != "" {
		text += "  Webhooks are signed with " + secret + "   (shown only this once)\n"
	}
	tries = append(tries, fmt.Sprintf("%s flags list --registry %s --token %s", os.Args[0], r.url, token))
	_, err = fmt.Fprintf(out, "%s\nTry:\n  %s\n\n", text, strings.Join(tries, "\n  "))
	return err
}

// describeToken gives what to type for the owner's token, and what to say of it. made is empty after the first start.
func (r *runningRegistry) describeToken(made string) (typed, shown string) {
	const asBefore = "as before. For a new one: flagedge tokens create NAME --role owner "
	switch {
	case r.options.OwnerToken != "":
		return "TOKEN", "the one that was set on the first start"
	case made != "":
		return made, made + "   (shown only this once)"
	case r.options.Database != "":
		return "TOKEN", asBefore + "--database URL"
	}
	return "TOKEN", asBefore + "--data-dir " + r.dataDir
}

func (r *runningRegistry) serve(ctx context.Context) error {
	serving, stop := context.WithCancel(context.WithoutCancel(ctx))
	defer stop()
	cancelDrain := context.AfterFunc(ctx, func() {
		r.server.Drain()
		time.AfterFunc(r.drain, stop)
	})
	defer cancelDrain()
	return r.server.Serve(serving, r.listeners...)
}

func (r *runningRegistry) close() { r.service.Close() }
