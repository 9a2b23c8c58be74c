package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/follow"
)

type serveCommand struct {
	Upstream      []string        `secret:"" sep:"none" placeholder:"SRC" predictor:"file" help:"Where flags come from: a file, http(s)://HOST[/DOCUMENT] or redis://HOST. Repeat for fallbacks, in order."`
	Embedded      bool            `help:"Run a registry in this process, and serve its flags."`
	UpstreamToken string          `secret:"" placeholder:"TOKEN" help:"The token for upstreams that are registries or edges; if none is, for plain URLs."`
	Environment   environmentName `placeholder:"NAME" help:"Serve this environment and no other, from an upstream or from disk. The default is the token's."`
	Poll          time.Duration   `default:"30s" placeholder:"DURATION" help:"How often to ask the upstream even without a notice (default: ${default})."`
	DataDir       string          `default:"${dataDir}" placeholder:"DIR" predictor:"folder" help:"Where the last-known-good copy and the registry's SQLite database are kept (default: ${default})."`
	Listen        []string        `default:"127.0.0.1:8016" placeholder:"ADDRESS" help:"HOST:PORT or unix:PATH; repeatable (default: ${default})."`
	CacheSize     byteSize        `default:"64MiB" placeholder:"SIZE" help:"Memory for cached answers; 0 turns the cache off (default: ${default})."`
	MetricsListen []string        `placeholder:"ADDRESS" help:"Also serve /healthz, /readyz and /metrics alone here, with no token. Repeatable."`
	EventStreams  bool            `default:"true" negatable:"" help:"Send OFREP providers to the event stream. Without it, they must poll."`
	Compress      bool            `help:"Send answers as gzip to callers that accept it: a tenth of the bytes, for several times the CPU."`
	proxyOptions
	accessOptions
	tlsOptions
	contextOptions
	analyticsOptions
	AdminListen   []string  `group:"Registry" default:"127.0.0.1:8017" placeholder:"ADDRESS" help:"With --embedded, the address of the admin API and console (default: ${default})."`
	AdminBasePath *basePath `group:"Registry" placeholder:"PATH" help:"With --embedded, the registry's own --base-path, if it differs."`
	registryOptions
	forceOptions
	logOptions
}

type accessOptions struct {
	Token       []string `secret:"" group:"Access" placeholder:"TOKEN" help:"For services: opens the evaluation routes. Each token option repeats, for rotation."`
	PublicToken []string `secret:"" group:"Access" placeholder:"TOKEN" help:"For browsers: opens clientVisible flags and events."`
	OpsToken    []string `secret:"" group:"Access" placeholder:"TOKEN" help:"For operators and other edges: opens status, metrics, explain and the snapshot too."`
	NoAuth      bool     `group:"Access" help:"Open evaluation to anyone, on any address."`
	CORSOrigin  []string `group:"Access" name:"cors-origin" placeholder:"ORIGIN" help:"An origin whose pages may call, such as https://app.example.com. Repeatable."`
}

type analyticsOptions struct {
	Analytics        []string `secret:"" group:"Analytics" sep:"none" placeholder:"SINK" help:"Where analytics go: file:PATH, stdout, an http(s):// or redis:// URL, or off. Repeatable. The default is the registry, if there is one."`
	SampleRate       float64  `group:"Analytics" default:"0.01" placeholder:"RATE" help:"The share of users whose evaluations become events, from 0 to 1 (default: ${default})."`
	PrivateAttribute []string `group:"Analytics" placeholder:"NAME" help:"An attribute to leave out of events. Repeatable."`
	EdgeName         string   `group:"Analytics" placeholder:"NAME" help:"This edge's name in the registry. The default is its host and address."`
}

func (o *accessOptions) access() httpapi.Access {
	return httpapi.Access{
		PublicTokens: o.PublicToken,
		Tokens:       o.Token,
		OpsTokens:    o.OpsToken,
		NoAuth:       o.NoAuth,
		CORSOrigins:  o.CORSOrigin,
	}
}

func (c *serveCommand) check() error {
	switch {
	case len(c.Upstream) == 0 && !c.Embedded:
		return usagef("serve needs flags to serve: give --upstream FILE or URL, or --embedded to run a registry too")
	case len(c.Upstream) > 0 && c.Embedded:
		return usagef("give --upstream or --embedded, not both; --import FILE fills an embedded registry")
	case c.Poll < 10*time.Millisecond:
		return usagef("--poll must be at least 10ms")
	}
	for _, address := range c.Listen {
		err := c.access().Check(address)
		if errors.Is(err, httpapi.ErrOpenListener) {
			return usagef("--listen %w; set --token, or --no-auth to open evaluation to all", err)
		}
		if err != nil {
			return usagef("--listen: %w", err)
		}
	}
	return nil
}

func (c *serveCommand) runServer(ctx context.Context, s *supervisor) error {
	if err := c.check(); err != nil {
		return err
	}
	forced, err := c.forced()
	if err != nil {
		return err
	}
	contextSources, jwt, err := c.sources()
	if err != nil {
		return err
	}
	log := s.log
	var feed feed = &upstreamFeed{options: c.upstreams(log)}
	if c.Embedded {
		feed, err = c.embed(ctx, s)
		if err != nil {
			return err
		}
	}
	defer feed.close()
	recorder, flush, err := follow.NewRecorder(c.upstreams(log), feed.sinks()...)
	if err != nil {
		return usageError{error: err}
	}
	defer flush()
	e, err := engine.New(engine.Options{CacheBytes: int64(c.CacheSize), Force: forced, Recorder: recorder})
	if err != nil {
		return err
	}
	defer e.Close()
	monitors, err := s.listen(c.MetricsListen, "listening for health and metrics")
	if err != nil {
		return fmt.Errorf("--metrics-listen: %w", err)
	}
	jwt.DataDir = c.DataDir
	server, err := httpapi.New(e, httpapi.Options{
		Access:           c.access(),
		Context:          contextSources,
		JWT:              jwt,
		Sync:             feed.Status,
		Refresh:          feed.Refresh,
		SaveStops:        feed.SaveStops,
		BasePath:         string(c.BasePath),
		NoEventStreams:   !c.EventStreams,
		Compress:         c.Compress,
		MetricsListeners: monitors,
		Drain:            c.drain(s.term),
		Name:             c.EdgeName,
		Version:          currentVersion(),
		Logger:           log,
	})
	if err != nil {
		return usageError{error: err}
	}
	defer server.Close()
	if err := feed.start(e); err != nil {
		return err
	}
	if err := checkForced(e, forced, log); err != nil {
		return err
	}
	listeners, err := s.listen(c.Listen, "listening")
	if err != nil {
		return err
	}
	return s.run(ctx, service{
		makesLittleGarbage: !c.Embedded,

		serve:      func(ctx context.Context) error { return feed.serve(ctx, server, listeners) },
		awaitReady: func(ctx context.Context) error { return feed.awaitReady(ctx, e) },
		reload: func(ctx context.Context, plan *reload.Plan, command serverCommand) error {
			next := command.(*serveCommand)
			if err := server.Reload(ctx, plan, next.access(), next.identity()); err != nil {
				return err
			}
			if err := feed.reload(ctx, plan, next); err != nil {
				return err
			}
			return follow.ReloadRecorder(plan, recorder, next.upstreams(log), feed.sinks()...)
		},
	})
}

func (c *serveCommand) upstreams(log *slog.Logger) follow.Options {
	return follow.Options{
		Sources:           splitAddresses(c.Upstream),
		Token:             c.UpstreamToken,
		Environment:       string(c.Environment),
		DataDir:           c.DataDir,
		Poll:              c.Poll,
		Logger:            log,
		Analytics:         splitAddresses(c.Analytics),
		SampleRate:        c.SampleRate,
		PrivateAttributes: c.PrivateAttribute,
	}
}
