package upstream_test

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

func TestCloseMayBeCalledAgainAndLeavesTheLastFlags(t *testing.T) {
	log, logs := rig.NewLog(slog.LevelInfo)
	flags, err := upstream.Open(t.Context(), upstream.Options{
		Sources: []string{rig.WriteFile(t, "flags.yaml", "flags: {f: {default: true}}")},
		Logger:  log,
	})
	rig.Must(t, err)
	rig.Equal(t, "logs of the flags", logs.FilterMessage("serving a new document").Len(), 1)
	rig.Equal(t, "stale while open", flags.Stale(), false)
	var closing sync.WaitGroup
	for range 3 {
		closing.Go(flags.Close)
	}
	closing.Wait()
	flags.Close()
	rig.Equal(t, "enabled and stale", []bool{flags.Enabled("f", nil), flags.Stale()}, []bool{true, true})
}

func TestEventsRecordNumbersAndBooleansAsSuch(t *testing.T) {
	events := filepath.Join(t.TempDir(), "events.jsonl")
	flags, err := upstream.Open(t.Context(), upstream.Options{
		Sources:    []string{rig.WriteFile(t, "flags.yaml", "flags: {f: {rules: [{conditions: [{attribute: seats, operator: exists}, {attribute: beta, operator: exists}]}]}}")},
		Analytics:  []string{"file:" + events},
		SampleRate: 1,
	})
	rig.Must(t, err)
	flags.Enabled("f", edge.Context{"userId": "u1", "seats": 250, "beta": true})
	flags.Close()
	text, err := os.ReadFile(events)
	rig.Must(t, err)
	rig.Contains(t, string(text), `"seats":250`, `"beta":true`)
}

// remoteFlags is a URL that answers until hang is called, with a default folder that is the test's own.
func remoteFlags(t *testing.T) (url, defaultFolder string, hang func()) {
	home := t.TempDir()
	t.Setenv("STATE_DIRECTORY", "")
	t.Setenv("XDG_STATE_HOME", home)
	var hangs atomic.Bool
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if hangs.Load() {
			<-r.Context().Done()
		}
		fmt.Fprint(w, "flags: {f: {default: true}}")
	}))
	t.Cleanup(server.Close)
	return server.URL + "/flags.yaml", filepath.Join(home, "flagedge"), func() { hangs.Store(true) }
}

func TestOpenKeepsACopyOfARemoteUpstreamByDefault(t *testing.T) {
	url, folder, hang := remoteFlags(t)
	file := rig.WriteFile(t, "flags.yaml", "flags: {f: {default: true}}")
	for i, options := range []upstream.Options{
		{Sources: []string{file, "file://" + file}},
		{Sources: []string{url}, DataDir: "off"},
		{Sources: []string{url}, DataDir: filepath.Join(file, "cannot be made")},
		{Sources: []string{url}},
	} {
		flags, err := upstream.Open(t.Context(), options)
		rig.Must(t, err)
		rig.Equal(t, "enabled and stale", []bool{flags.Enabled("f", nil), flags.Stale()}, []bool{true, false})
		flags.Close()
		_, err = os.Stat(folder)
		rig.Equal(t, fmt.Sprint("the default folder after ", options), err == nil, i == 3)
	}

	hang()
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	flags, err := upstream.Open(ctx, upstream.Options{Sources: []string{url}})
	rig.Must(t, err)
	defer flags.Close()
	rig.Equal(t, "enabled and stale", []bool{flags.Enabled("f", nil), flags.Stale()}, []bool{true, true})
	_, err = upstream.Open(ctx, upstream.Options{Sources: []string{url}, DataDir: "off"})
	rig.Equal(t, "the error with no copy", errors.Is(err, context.Canceled), true)
}
