package follow

import (
	"context"
	"errors"
	"io"
	"net/http"
	"os"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func (n *node) reload(options Options) error {
	return reload.Run(n.t.Context(), n.follower.log, func(plan *reload.Plan) error {
		return n.follower.Reload(n.t.Context(), plan, options)
	})
}

func (n *node) refusesReload(options Options, causes ...string) {
	n.t.Helper()
	err := n.reload(options)
	if err == nil {
		n.t.Fatalf("the reload succeeded, and should have failed with %q", causes)
	}
	rig.Contains(n.t, err.Error(), causes...)
}

// originOf is an edge that serves an edition to the holders of the tokens.
func originOf(t *testing.T, edition int, tokens ...string) *node {
	origin := serve(t, httpapi.Options{Access: httpapi.Access{OpsTokens: tokens}})
	rig.Must(t, origin.edge.Load(parse(t, numbered(edition))))
	return origin
}

func TestANewTokenMustWorkUnlessTheUpstreamIsDown(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		origin := originOf(t, 1, "old", "new", "newer")
		proxy := newFront(t, proxyTo(t, origin.URL))
		with := func(token string) Options { return Options{Sources: []string{proxy.URL}, Token: token} }
		n := follow(t, with("old"))
		n.awaitEdition(1, false)
		release := n.holdSteady()
		n.refusesReload(with("mistyped"), proxy.URL, "401")
		rig.Must(t, n.reload(with("new")))
		rig.Equal(t, "stale", n.edge.Stale(), false)

		proxy.close()
		n.awaitEdition(1, true)
		failures := n.follower.Status().Upstreams[0].Failures
		rig.Must(t, n.reload(with("newer")))
		n.awaitLog("no better than the old")
		rig.Equal(t, "failures go on being counted", n.follower.Status().Upstreams[0].Failures > failures, true)
		release()

		onlyNewer := http.Handler(proxyTo(t, originOf(t, 2, "newer").URL))
		proxy.handler.Store(&onlyNewer)
		proxy.listen()
		n.awaitEdition(2, false)
	})
}

func TestAReloadMovesOnlyToAnUpstreamThatIsNotBehind(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		first, behind, same, elsewhere := originOf(t, 5), originOf(t, 4), originOf(t, 5), originOf(t, 9)
		elsewhere.edge.SetEnvironment("staging")
		rig.Must(t, elsewhere.edge.Load(parse(t, numbered(9))))
		data := t.TempDir()
		with := func(sources ...string) Options { return Options{Sources: sources, DataDir: data} }
		n := follow(t, with(first.URL, behind.URL))
		n.awaitEdition(5, false)
		first.stop()
		n.awaitEdition(5, true)

		release := n.holdSteady()
		n.refusesReload(with(behind.URL), "revision 4", "restart")
		n.refusesReload(with(elsewhere.URL), `"staging"`, "restart")
		n.refusesReload(with("http://"+rig.FreeAddress(t)), "refused")
		n.refusesReload(with("gopher://host"), "unknown scheme")
		rig.Must(t, n.reload(with(same.URL)))
		release()
		rig.Equal(t, "stale", n.edge.Stale(), false)
		rig.Equal(t, "upstreams", len(n.follower.Status().Upstreams), 1)

		n.stop()
		same.stop()
		follow(t, with(same.URL)).awaitEdition(5, true)
	})
}

func TestATokenOfAnotherEnvironmentNeedsARestart(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		const prefix = "fe_aaaaaaaaaaaaaaaaaaaaaaaaaa_"
		// A plain URL cannot say which environment it has.
		document := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, numbered(1))
		}))
		with := func(token string) Options { return Options{Sources: []string{document.URL + "/flags"}, Token: token} }
		n := follow(t, with(prefix+"staging"))
		for _, token := range []string{prefix + "production", "of the default environment"} {
			rig.Equal(t, token, errors.Is(n.reload(with(token)), reload.ErrRestart), true)
		}
		rig.Must(t, n.reload(with("fe_bbbbbbbbbbbbbbbbbbbbbbbbbb_staging")))
	})
}

func TestAReloadFetchesTheFlagsAgain(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		b := documentBackend(t)
		b.put(numbered(1))
		b.options.Poll = time.Hour
		n := follow(t, b.options)
		n.awaitEdition(1, false)
		b.put(numbered(2))
		rig.Must(t, n.reload(b.options))
		rig.Equal(t, "the revision", n.edge.Table().Document().Revision, 2)
	})
}

func TestAReloadNamesABadFlagFile(t *testing.T) {
	t.Parallel()
	options := Options{Sources: []string{rig.WriteFile(t, "flags.yaml", numbered(1))}, timeUnit: time.Second}
	n := follow(t, options)
	rig.Replace(t, options.Sources[0], "flags: {half: {rolout: {}}}")
	n.refusesReload(options, "rolout")
	rig.Must(t, os.Remove(options.Sources[0]))
	n.refusesReload(options, "no such file")
	rig.Replace(t, options.Sources[0], numbered(2))
	rig.Must(t, n.reload(options))
	n.awaitEdition(2, false)
}

func TestAReloadDoesNotWaitForTheDisk(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		first, second := originOf(t, 1), originOf(t, 1)
		data := t.TempDir()
		with := func(source string) Options { return Options{Sources: []string{source}, DataDir: data} }
		n := follow(t, with(first.URL))
		n.awaitEdition(1, false)
		const stall = 100 * timeUnit
		stalled := make(chan struct{})
		n.follower.saver.Save(func() error {
			close(stalled)
			time.Sleep(stall)
			return nil
		})
		<-stalled

		started := time.Now()
		rig.Must(t, second.edge.Load(parse(t, numbered(2))))
		rig.Must(t, n.reload(with(second.URL)))
		n.awaitEdition(2, false)
		rig.Equal(t, "the change arrived while the disk was stalled", time.Since(started) < stall/2, true)

		n.stop()
		second.stop()
		follow(t, with(second.URL)).awaitEdition(2, true)
	})
}

func TestARefreshThatAReloadCutsOffConfirmsNothing(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		asked := make(chan struct{}, 10)
		document := newFront(t, staticUpstream("default", numbered(1)))
		options := Options{Sources: []string{document.URL + "/flags"}}
		n := follow(t, options)
		n.awaitEdition(1, false)
		document.handler.Store(new(http.Handler(http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) {
			asked <- struct{}{}
			<-r.Context().Done()
		}))))

		ctx, cancel := context.WithTimeout(t.Context(), 3*timeUnit)
		defer cancel()
		refreshed := make(chan error, 1)
		go func() { refreshed <- n.follower.Refresh(ctx) }()
		<-asked
		rig.Must(t, n.reload(options))
		rig.Equal(t, "the upstream has confirmed the document", <-refreshed == nil, false)
	})
}
