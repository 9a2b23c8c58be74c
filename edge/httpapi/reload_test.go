package httpapi_test

import (
	"io"
	"log/slog"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/identity"
	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestAReloadEndsTheStreamsOfRemovedTokensAlone(t *testing.T) {
	withFakeClock(t, sample, engine.Options{}, httpapi.Options{Access: tokens}, func(t *testing.T, f *fixture) {
		reloadWith := func(access httpapi.Access) error {
			return reload.Run(t.Context(), slog.New(slog.DiscardHandler), func(plan *reload.Plan) error {
				return f.server.Reload(t.Context(), plan, access, identity.Options{})
			})
		}
		removed, kept := f.openStream("?token=old", ""), f.openStream("?token=new", "")
		removed.await("data:")
		kept.await("data:")
		f.get("/api/v1/status", "X-API-Key", "ops").expect(t, 200)

		err := reloadWith(httpapi.Access{Tokens: []string{"new"}, OpsTokens: []string{"new"}})
		rig.Contains(t, err.Error(), "two kinds")
		f.get("/api/v1/features/dark", "X-API-Key", "old").expect(t, 200)

		reloaded := time.Now()
		must(t, reloadWith(httpapi.Access{Tokens: []string{"new", "new", "ops"}, OpsTokens: []string{"newer"}}))
		_, err = io.ReadAll(removed.lines)
		must(t, err)
		rig.Equal(t, "the wait for the stream's end", time.Since(reloaded), 0)
		f.get("/api/v1/features/dark", "X-API-Key", "old").expect(t, 401)
		f.get("/api/v1/status", "X-API-Key", "ops").expect(t, 403)
		f.get("/api/v1/status", "X-API-Key", "newer").expect(t, 200, `"eventStreams":1`)
		f.load("{revision: 8, flags: {}}")
		kept.await(`"etag":"8-`)
		must(t, reloadWith(httpapi.Access{Tokens: []string{"last"}}))
		_, err = io.ReadAll(kept.lines)
		must(t, err)
	})
}
