package unleash

import (
	"cmp"
	"context"
	"crypto/sha256"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/follow"
)

// A feed is the flags of one of our own tokens, or of the file. Its engine serves nobody, and only holds them.
type feed struct {
	token string
	// label tells it from the others, and holds no secret.
	label string
	// scope is parsed from the token's text, until the server has given it.
	scope    atomic.Pointer[unleashapi.Scope]
	options  follow.Options
	edge     *engine.Engine
	follower *follow.Follower
}

const fileEnvironment = "offline"

// wholeDocument is the scope of a file, or of a proxy's one answer.
func wholeDocument() *unleashapi.Scope {
	return &unleashapi.Scope{Environment: fileEnvironment, Projects: []string{unleashapi.AllProjects}}
}

func (s *setup) fileFeed() *feed {
	f := &feed{options: follow.Options{
		Sources: []string{s.File},
		DataDir: s.folderOf(s.File),
		Read:    unleashapi.ReadFile,
		Logger:  s.Logger,
	}}
	f.scope.Store(wholeDocument())
	return f
}

func (s *setup) serverFeed(token string, parsed *unleashapi.Scope) *feed {
	name := token[:strings.LastIndexByte(token, '.')]
	f := &feed{token: token, label: " (" + name + ")", options: follow.Options{
		Sources: []string{s.server.url.JoinPath("api/client/features").String()},
		Header:  s.server.headerFor(token),
		DataDir: s.folderOf(token),
		Poll:    s.RefreshInterval,
		Read:    unleashapi.Read,
		Logger:  s.Logger.With("scope", name),
	}}
	f.scope.Store(parsed)
	return f
}

// folderOf gives each token's saved copy a folder of its own, since all have one URL.
func (s *setup) folderOf(secret string) string {
	if s.DataDir == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(secret))
	return filepath.Join(s.DataDir, fmt.Sprintf("unleash-%x", sum[:8]))
}

func (f *feed) start() (err error) {
	// With no cache, New has nothing to fail on.
	f.edge, _ = engine.New(engine.Options{})
	f.follower, err = follow.Start(f.edge, f.options)
	if err != nil {
		f.edge.Close()
	}
	return err
}

func (f *feed) close() {
	f.follower.Close()
	f.edge.Close()
}

// refreshScope reports whether it has changed. A token that is refused keeps the one that it had.
func (u *Upstream) refreshScope(f *feed) bool {
	if !u.setup.Load().checksTokens() {
		return false
	}
	scope, err := u.tokens.identify(f.token)
	return err == nil && f.scope.Swap(scope) != scope
}

// watchFeeds publishes the feeds' flags, now and whenever they change.
func (u *Upstream) watchFeeds() {
	ctx, stop := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	for _, f := range u.setup.Load().feeds {
		changed := f.edge.Changed()
		watching.Go(func() { u.watch(ctx, f, changed) })
	}
	u.publish()
	u.stopWatching = func() {
		stop()
		watching.Wait()
	}
}

func (u *Upstream) watch(ctx context.Context, f *feed, changed <-chan struct{}) {
	tick := time.NewTicker(u.setup.Load().RefreshInterval)
	defer tick.Stop()
	for {
		if u.refreshScope(f) {
			u.publish()
		}
		select {
		case <-ctx.Done():
			return
		case <-changed:
			changed = f.edge.Changed()
			u.refreshScope(f)
			u.publish()
		case <-tick.C:
		}
	}
}

// publish puts fresh parts first, and then the stale ones by how lately they were fresh.
func (u *Upstream) publish() {
	u.publishing.Lock()
	defer u.publishing.Unlock()
	type aged struct {
		unleashapi.Part
		age time.Duration
	}
	var all []aged
	for _, f := range u.setup.Load().feeds {
		p := aged{Part: unleashapi.Part{Table: f.edge.Table(), Stale: f.edge.Stale()}}
		p.Scope = f.scopeOf(p.Table)
		if p.Stale || p.Table == nil {
			p.age = time.Since(f.follower.Status().LastSync)
		}
		all = append(all, p)
	}
	slices.SortStableFunc(all, func(a, b aged) int { return cmp.Compare(a.age, b.age) })
	parts := make([]unleashapi.Part, len(all))
	for i, p := range all {
		parts[i] = p.Part
	}
	u.api.Update(parts)
}

// scopeOf goes by the flags for a token of several projects that the server has not named.
func (f *feed) scopeOf(flags *table.Table) *unleashapi.Scope {
	scope := f.scope.Load()
	if scope.Backend || flags == nil || f.label == "" || !strings.HasPrefix(f.token, "[]:") {
		return scope
	}
	projects := map[string]bool{}
	for _, feature := range flags.Unleash().Features {
		projects[feature.Project] = true
	}
	return &unleashapi.Scope{Environment: scope.Environment, Projects: slices.Sorted(maps.Keys(projects))}
}
