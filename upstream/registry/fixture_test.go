package registry_test

import (
	"log/slog"
	"net/http/httptest"
	"sync"
	"testing"
	"time"

	"go.uber.org/zap/zaptest/observer"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
	"github.com/flagedge/flagedge/upstream/registry"
)

func TestMain(m *testing.M) { rig.Main(m) }

const (
	dashboard     = "feature.new_dashboard"
	dashboardFlag = rig.Admin + "/features/" + dashboard
)

// A replica is a registry in this process, with the example's flags. Its client is the owner.
type replica struct {
	rig.Client
	opened *registry.Registry
	logs   *observer.ObservedLogs
}

func start(t *testing.T, db rig.Database, options registry.Options) replica {
	t.Helper()
	log, logs := rig.NewLog(slog.LevelInfo)
	options.Database, options.DataDir, options.Logger = db.URL, db.Dir, log
	opened, err := registry.Open(t.Context(), options)
	rig.Must(t, err)
	t.Cleanup(opened.Close)
	doc, err := flagset.ReadFile(rig.Root("examples", "flags.yaml"))
	rig.Must(t, err)
	_, err = opened.Environments.Default().ImportIfUnused(t.Context(), doc)
	rig.Must(t, err)
	_, err = opened.Directory.FirstOwner(t.Context(), rig.OwnerToken)
	rig.Must(t, err)
	opened.Start()
	server := httptest.NewServer(opened.Server)
	t.Cleanup(server.Close)
	return replica{Client: rig.Client{TB: t, URL: server.URL, Token: rig.OwnerToken}, opened: opened, logs: logs}
}

// A follower is an edge that hears of changes only by notices.
type follower struct {
	*upstream.Flags
	Close func()
	t     *testing.T
	logs  *observer.ObservedLogs
}

func (r replica) follow(t *testing.T) follower {
	log, logs := rig.NewLog(slog.LevelInfo)
	flags, err := upstream.Open(t.Context(), upstream.Options{DataDir: "off", Sources: []string{r.URL}, Token: r.Token, Poll: time.Hour, Logger: log})
	rig.Must(t, err)
	f := follower{Close: sync.OnceFunc(flags.Close), Flags: flags, t: t, logs: logs}
	t.Cleanup(f.Close)
	return f
}

func (f follower) isKilled(key string) bool {
	result, err := f.Evaluate(key, edge.Context{"userId": "u1"})
	rig.Must(f.t, err)
	return result.Source == "kill_switch"
}

func (f follower) seesKill(key string) {
	f.t.Helper()
	rig.Eventually(f.t, "the kill of "+key, func() bool { return f.isKilled(key) })
}

func refusalToOpen(t *testing.T, db rig.Database) string {
	opened, err := registry.Open(t.Context(), registry.Options{Database: db.URL, DataDir: db.Dir})
	if err == nil {
		opened.Close()
		t.Fatal("it opened")
	}
	return err.Error()
}
