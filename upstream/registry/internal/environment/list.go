package environment

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Summary is a flag in a list.
type Summary struct {
	*Flag
	Serving serving.Summary
	// GlobalValue is what those get whom no override, rule or partial rollout chooses.
	GlobalValue flagset.Choice
	api.FlagStatus
}

// Filter selects flags. A zero field selects all.
type Filter struct {
	// Text is looked for in the key, name, description and owner.
	Text, Category, Owner string
	Stale, Killed         *bool
}

func (f Filter) passes(flag *Flag, isStale bool) bool {
	switch {
	case f.Category != "" && f.Category != flag.Category:
		return false
	case f.Owner != "" && !strings.EqualFold(f.Owner, flag.Owner):
		return false
	case f.Stale != nil && *f.Stale != isStale:
		return false
	case f.Killed != nil && *f.Killed != flag.KillSwitch:
		return false
	}
	return contains(f.Text, flag.Key, flag.Name, flag.Description, flag.Owner)
}

func contains(wanted string, texts ...string) bool {
	wanted = strings.ToLower(strings.TrimSpace(wanted))
	holdsIt := func(text string) bool { return strings.Contains(strings.ToLower(text), wanted) }
	return wanted == "" || slices.ContainsFunc(texts, holdsIt)
}

// Flags lists flags by key.
func (e *Environment) Flags(
	ctx context.Context, state *State, filter Filter, paging api.Paging,
) (api.Page[Summary], error) {
	var evaluated map[string]store.Evaluation
	err := e.store.Read(ctx, func(tx *store.Tx) { evaluated = tx.Usage().Evaluated() })
	reasons := state.staleReasons(evaluated, &e.options)
	now := e.options.Now()
	flags := serving.In(state.Document, now)
	var all []Summary
	for _, key := range state.Keys() {
		if f := state.flags[key]; filter.passes(f, len(reasons[key]) > 0) {
			all = append(all, f.summary(flags.Of(key), evaluated[key].At, reasons[key], now))
		}
	}
	return api.Paged(all, paging), err
}

func (f *Flag) summary(serves serving.Summary, lastEvaluated wire.Time, reasons []string, now time.Time) Summary {
	s := Summary{
		Flag:        f,
		GlobalValue: serves.General(),
		Serving:     serves,
		FlagStatus: api.FlagStatus{
			State:         strings.ToLower(serves.Standing().Text),
			Overrides:     f.overrideCounts(),
			Stale:         len(reasons) > 0,
			StaleReasons:  reasons,
			LastEvaluated: lastEvaluated,
		},
	}
	if f.Rollout != nil {
		s.Percentage = new(serving.Percentage(f.Flag, now))
	}
	return s
}
