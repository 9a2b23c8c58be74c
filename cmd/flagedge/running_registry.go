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

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A registrySetting is what `registry` and `serve --embedded` take from options of their own.
type registrySetting struct {
	dataDir   string
	addresses []string
	basePath  basePath
	drain     time.Duration
	jwt       identity.Options
}

type runningRegistry struct {
	registrySetting
	supervisor *supervisor
	options    *registryOptions
	registry   *registry.Registry
	listeners  []net.Listener
	url        string
}

func (o *registryOptions) forRegistry(setting registrySetting, log *slog.Logger) registry.Options {
	setting.jwt.DataDir = setting.dataDir
	return registry.Options{
		Database:         o.Database,
		DataDir:          setting.dataDir,
		LoadInBackground: true,
		Redis:            o.Redis,
		Webhooks:         splitAddresses(o.Webhook),
		WebhookSecret:    o.WebhookSecret,
		JWT:              setting.jwt,
		RoleClaim:        o.RoleClaim,
		OIDC:             o.oidc(),
		SampleRetention:  time.Duration(o.SampleRetention),
		Stale:            o.staleLimits(),
		BasePath:         string(setting.basePath),
		Logger:           log,
	}
}

func (o *registryOptions) start(ctx context.Context, s *supervisor, setting registrySetting) (*runningRegistry, error) {
	opened, err := registry.Open(ctx, o.forRegistry(setting, s.log))
	if err != nil {
		return nil, err
	}
	r := &runningRegistry{registrySetting: setting, supervisor: s, options: o, registry: opened}
	err = o.importIfUnused(ctx, opened, s.log)
	if err == nil {
		r.listeners, err = s.listen(r.addresses, "the registry is listening")
	}
	if err != nil {
		opened.Close()
		return nil, err
	}
	if isUnused(opened) {
		s.log.Warn("this registry is empty; if it is not new, check --data-dir or --database")
	}
	r.url = s.url(r.listeners[0])
	if r.listeners[0].Addr().Network() == "tcp" {
		r.url += opened.BasePath()
	}
	opened.Start()
	return r, nil
}

func (r *runningRegistry) reload(
	ctx context.Context, plan *reload.Plan, next *registryOptions, jwt identity.Options,
) error {
	log := r.supervisor.log
	if next.OwnerToken != r.options.OwnerToken {
		plan.OnCommit(func() {
			log.Warn("the new --owner-token has no effect, since it is used only on the first start; " +
				"replace a token with flagedge tokens")
		})
	}
	setting := r.registrySetting
	setting.jwt = jwt
	return r.registry.Reload(ctx, plan, next.forRegistry(setting, log))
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
