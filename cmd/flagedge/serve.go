package main

import (
	"errors"
	"fmt"
	"math"
	"net"
	"strings"

	"github.com/dustin/go-humanize"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/table"
)

type serveCommand struct {
	Upstream  string   `placeholder:"FILE" help:"The flag file to serve."`
	Listen    []string `default:"127.0.0.1:8016" placeholder:"ADDRESS" help:"HOST:PORT or unix:PATH; repeatable (default: ${default})."`
	CacheSize byteSize `default:"64MiB" placeholder:"SIZE" help:"Memory for cached answers; 0 turns the cache off (default: ${default})."`
	forceOptions
	logOptions
}

func (c *serveCommand) Run(term *terminal) error {
	if c.Upstream == "" {
		return misuse("serve needs flags to serve: give --upstream FILE")
	}
	forced, err := c.forced()
	if err != nil {
		return err
	}
	ctx, stop := untilSignalled()
	defer stop()
	log := c.logger(term.err)
	e, err := edge.New(edge.Options{CacheBytes: int64(c.CacheSize), Force: forced})
	if err != nil {
		return err
	}
	doc, err := flagset.ReadFile(c.Upstream)
	if err != nil {
		return err
	}
	if err := e.Load(doc); err != nil {
		return err
	}
	if misfits := e.Table().Warnings(); len(misfits) > 0 {
		return misuse("%s", strings.Join(misfits, "; "))
	}
	if len(forced) > 0 {
		log.Warn("flags are forced on this machine", zap.Any("forced", forced))
	}
	server, err := httpapi.New(e, httpapi.Options{Logger: log})
	if err != nil {
		return err
	}
	listeners, err := listenOn(c.Listen, log)
	if err != nil {
		return err
	}
	defer log.Info("stopped")
	return server.Serve(ctx, listeners...)
}

func listenOn(addresses []string, log *zap.Logger) (listeners []net.Listener, err error) {
	for _, address := range addresses {
		listener, err := httpapi.Listen(address)
		if err != nil {
			for _, opened := range listeners {
				_ = opened.Close()
			}
			return nil, err
		}
		listeners = append(listeners, listener)
	}
	for _, listener := range listeners {
		log.Info("listening", zap.Stringer("address", listener.Addr()))
	}
	return listeners, nil
}

type forceOptions struct {
	Force    []string `group:"For a developer's machine" placeholder:"KEY=VALUE" help:"Force a flag to on, off, a variant, or a share such as 50%. Only a kill switch beats it. Repeatable."`
	ForceAll string   `group:"For a developer's machine" enum:"on,off," default:"" placeholder:"on|off" help:"Force every other flag."`
}

func (o *forceOptions) forced() (table.Forced, error) {
	forced := table.Forced{}
	for _, entry := range o.Force {
		key, value, _ := strings.Cut(entry, "=")
		if !flagset.ValidKey(key) || value == "" {
			return nil, misuse("--force %q: write KEY=on, KEY=off, KEY=VARIANT or KEY=50%%", entry)
		}
		forced[key] = value
	}
	if o.ForceAll != "" {
		forced[table.EveryFlag] = o.ForceAll
	}
	return forced, nil
}

type byteSize int64

func (b *byteSize) UnmarshalText(text []byte) error {
	size, err := humanize.ParseBytes(string(text))
	if err != nil || size > math.MaxInt64 {
		return fmt.Errorf("%q is not a size such as 64MiB", text)
	}
	if size != 0 && size < 64<<10 {
		return errors.New("a size under 64KiB holds nothing; give a unit, as in 64MiB, or 0 for off")
	}
	*b = byteSize(size)
	return nil
}
