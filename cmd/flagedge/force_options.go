package main

import (
	"log/slog"
	"strings"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

type forceOptions struct {
	Force    []string `group:"For a developer's machine" placeholder:"KEY=VALUE" help:"Force a flag to on, off, a variant, or a share such as 50%. Only a kill switch beats it. Repeatable."`
	ForceAll string   `group:"For a developer's machine" enum:"on,off," default:"" placeholder:"on|off" predictor:"on-off" help:"Force every other flag."`
}

func (o *forceOptions) forced() (table.Forced, error) {
	forced := table.Forced{}
	for _, entry := range o.Force {
		key, value, _ := strings.Cut(entry, "=")
		if !flagset.ValidKey(key) || value == "" {
			return nil, usagef("--force %q: write KEY=on, KEY=off, KEY=VARIANT or KEY=50%%", entry)
		}
		forced[key] = value
	}
	if o.ForceAll != "" {
		forced[table.EveryFlag] = o.ForceAll
	}
	return forced, nil
}

// checkForced stops the start on a mistyped --force. In a later document that is only a warning.
func checkForced(e *engine.Engine, forced table.Forced, log *slog.Logger) error {
	if served := e.Table(); served != nil && !e.Stale() && len(served.Warnings()) > 0 {
		return usagef("%s", strings.Join(served.Warnings(), "; "))
	}
	if len(forced) > 0 {
		log.Warn("flags are forced on this machine", "forced", forced)
	}
	return nil
}
