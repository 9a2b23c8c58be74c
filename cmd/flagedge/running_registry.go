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
	registry  *registry.Registry
	listeners []net.Listener
	url       string
}

func (o *registryOptions) start(ctx context.Context, setting registrySetting) (*runningRegistry, error) {
	setting.jwt.DataDir = setting.dataDir
	opened, err := registry.Open(ctx, registry.Options{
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
	r := &runningRegistry{registrySetting: setting, options: o, registry: opened}
	err = o.importIfUnused(ctx, opened, r.log)
	if err == nil {
		r.listeners, err = r.tls.listen(r.generation, r.addresses, "the registry is listening", r.log)
	}
	if err != nil {
		r.close()
		return nil, err
	}
	if isUnused(opened) {
		r.log.Warn("this registry is empty; if it is not new, check --data-dir or --database")
	}
	r.url = r.tls.url(r.listeners[0])
	if r.listeners[0].Addr().Network() == "tcp" {
		r.url += opened.BasePath()
	}
	r.generation.ReadyAfter(r.registry.Server.AwaitReady)
	r.generation.OnHandOver(r.registry.Server.HandOver)
	opened.Start()
	return r, nil
}

// isUnused need not wait for a load, since an environment with no revision has nothing to load.
func isUnused(opened *registry.Registry) bool {
	state := opened.Environments.Default().Known()
	return state.Err() == nil && state.Document.Revision == 0
}

// importIfUnused does not even read the file for a used registry, which must start whatever has become of it.
func (o *registryOptions) importIfUnused(ctx context.Context, opened *registry.Registry, log *slog.Logger) error {
	if o.Import == "" || !isUnused(opened) {
		return nil
	}
	doc, err := flagset.ReadFile(o.Import)
	if err != nil {
		return err
	}
	imported, err := opened.Environments.Default().ImportIfUnused(ctx, doc)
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
	token, err := r.registry.Directory.FirstOwner(ctx, r.options.OwnerToken)
	if err != nil {
		return err
	}
	token, shown := r.describeToken(token)
	text := fmt.Sprintf("\n%s  Registry  %s\n", addresses, r.url)
	text += fmt.Sprintf("  Console   %s/admin/feature-flags\n", r.url)
	text += fmt.Sprintf("  Token     %s\n", shown)
	if secret := r.registry.NewWebhookSecret; secret != "" {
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
		r.registry.Server.Drain()
		time.AfterFunc(r.drain, stop)
	})
	defer cancelDrain()
	return r.registry.Server.Serve(serving, r.listeners...)
}

func (r *runningRegistry) close() { r.registry.Close() }
