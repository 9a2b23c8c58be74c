package console

import (
	"cmp"
	"net/http"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

const (
	heldStopsURL = "/admin/held-stops"
	edgesURL     = "/admin/edges"
)

// heldStops is the banner that tops every page while edges hold stops.
type heldStops struct {
	// Flags are those that the banner has room for, and More counts the rest.
	Flags []heldFlag
	More  int
	all   []api.HeldFlag
}

type heldFlag struct {
	api.HeldFlag
	// Serves is what the registry has, and Gains says who that would reach. Only the flag's own pages work it out.
	Serves, Gains string
}

// Of is nil unless a stop is held on the flag.
func (h heldStops) Of(key string) *api.HeldFlag {
	if i := slices.IndexFunc(h.all, func(f api.HeldFlag) bool { return f.Flag == key }); i >= 0 {
		return &h.all[i]
	}
	return nil
}

func heldStopsOf(r *request) (h heldStops) {
	if !r.actor.May(access.Read) || r.state.Err() != nil || r.env.Stale() {
		return h
	}
	// The page goes on without this if the reports cannot be read.
	h.all, _ = r.env.HeldStops(r.ctx(), r.state)
	listed := h.all[:min(len(h.all), 3)]
	own := h.Of(r.http.PathValue("key"))
	switch {
	case own != nil:
		listed = []api.HeldFlag{*own}
	case r.http.URL.Path == edgesURL:
		listed = h.all[:min(len(h.all), pageSize)]
	}
	h.More = len(h.all) - len(listed)
	flags := serving.In(r.state.Document, r.Now())
	for _, f := range listed {
		shown := heldFlag{HeldFlag: f}
		if f.InRegistry {
			shown.Serves = flags.Of(f.Flag).String()
		}
		h.Flags = append(h.Flags, shown)
	}
	if own != nil && !r.posted() {
		for _, gain := range r.env.GainsByRelease(r.ctx(), r.state, own.Flag, own.Stops) {
			h.Flags[0].Gains = change.DescribeAudience(gain.Audience, "would gain")
		}
	}
	return h
}

// settleHeldStops takes the banner's two buttons.
func settleHeldStops(r *request) error {
	form := r.form()
	next := localURL(form.Get("next"), home)
	switch form.Get("verdict") {
	case "confirm":
		if err := confirmStops(r); err != nil {
			return err
		}
		return r.redirectWithFlash(next, "confirmed")
	case "release":
		// An empty one would release whatever is held now.
		shown := cmp.Or(form.Get("shown"), "none")
		release := environment.Release{Flag: form.Get("flag"), Reason: form.Get("reason"), Shown: shown}
		if _, err := r.env.Release(r.ctx(), r.actor, release); err != nil {
			return err
		}
		return r.redirectWithFlash(next, "released")
	}
	return refusal.New(http.StatusBadRequest, "There is no such action.")
}

var actionsByKind = map[stops.Kind]change.Action{stops.Kill: change.Kill, stops.Rollback: change.Rollback}

// confirmStops makes the stops that the page showed, whatever has been reported since.
func confirmStops(r *request) error {
	form := r.form()
	for kind := range strings.SplitSeq(strings.TrimSpace(form.Get("kinds")), " ") {
		action := actionsByKind[stops.Kind(kind)]
		if action == "" {
			return refusal.New(http.StatusBadRequest, "There is no such kind of stop.")
		}
		stop := environment.Request{
			Change: change.Change{Action: action, Name: form.Get("flag")},
			Reason: cmp.Or(form.Get("reason"), form.Get("reported")),
		}
		if _, err := r.env.Apply(r.ctx(), r.actor, stop); err != nil {
			return err
		}
	}
	return nil
}
