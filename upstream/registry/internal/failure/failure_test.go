package failure

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

func TestOnlyWhatIsTheCallersFaultIsShownAndOnlyTheRestIsLogged(t *testing.T) {
	for _, c := range []struct {
		err    error
		status int
		shown  string
	}{
		{err: refusal.NotFound("flag", "f"), status: 404, shown: `there is no flag "f"`},
		{err: refusal.Invalid("owner", "is too long"), status: 422, shown: "owner: is too long"},
		{err: &http.MaxBytesError{Limit: 4 << 20}, status: 413, shown: "4 MiB"},
		{err: store.ErrBadText, status: 400, shown: store.ErrBadText.Error()},
		{err: fmt.Errorf("db.internal: %w", store.ErrUnavailable), status: 503, shown: "the database is unavailable"},
		{err: errors.New("db.internal: no such table"), status: 500, shown: "its log has the cause"},
	} {
		var log strings.Builder
		refused := NewReporter(slog.New(slog.NewTextHandler(&log, nil))).AsRefusal(fmt.Errorf("%w", c.err))
		rig.Equal(t, "the status", refused.Status, c.status)
		rig.Contains(t, refused.Message, c.shown)
		rig.Equal(t, "the cause is shown", strings.Contains(refused.Message, "db.internal"), false)
		rig.Equal(t, "the cause is logged", strings.Contains(log.String(), "db.internal"), c.status >= 500)
	}
}
