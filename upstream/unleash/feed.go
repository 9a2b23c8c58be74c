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
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/follow"
)

// A feed is the flags of one of our own tokens, or of the file. Its Edge serves nobody, and only holds them.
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

func (u *Upstream) fileFeed() *feed {
	f := &feed{options: follow.Options{
		Sources: []string{u.options.File},
		DataDir: u.folderOf(u.options.File),
		Read:    unleashapi.ReadFile,
		Logger:  u.options.Logger,
	}}
	f.scope.Store(wholeDocument())
	return f
}

func (u *Upstream) serverFeed(token string, parsed *unleashapi.Scope) *feed {
	name := token[:strings.LastIndexByte(token, '.')]
	f := &feed{token: token, label: " (" + name + ")", options: follow.Options{
		Sources: []string{u.server.url.JoinPath("api/client/features").String()},
		Header:  u.server.headerFor(token),
		DataDir: u.folderOf(token),
		Poll:    u.options.RefreshInterval,
		Read:    unleashapi.Read,
		Logger:  u.options.Logger.With("scope", name),
	}}
	f.scope.Store(parsed)
	return f
}

// folderOf gives each token's saved copy a folder of its own, since all have one URL.
func (u *Upstream) folderOf(secret string) string {
	if u.options.DataDir == "" {
		return ""
	}
	sum := sha256.Sum256([]byte(secret))
	return filepath.Join(u.options.DataDir, fmt.Sprintf("unleash-%x", sum[:8]))
}

// startFeeds can fail only for a file, which is then the only feed.
func (u *Upstream) startFeeds() error {
	var starting errgroup.Group
	for _, f := range u.feeds {
		starting.Go(func() (err error) {
			u.refreshScope(f)
			// With no cache, New has nothing to fail on.
			f.edge, _ = engine.New(engine.Options{})
			f.follower, err = follow.Start(f.edge, f.options)
			if err != nil {
				f.edge.Close()
			}
			return err
		})
	}
	return starting.Wait()
}

// refreshScope reports whether it has changed. A token that is refused keeps the one that it had.
func (u *Upstream) refreshScope(f *feed) bool {
	if u.tokens.server == nil {
		return false
	}
	scope, err := u.tokens.identify(f.token)
	return err == nil && f.scope.Swap(scope) != scope
}

func (u *Upstream) watch(ctx context.Context, f *feed, changed <-chan struct{}) {
	tick := time.NewTicker(u.options.RefreshInterval)
	defer tick.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-changed:
			changed = f.edge.Changed()
			u.refreshScope(f)
			u.publish()
		case <-tick.C:
			if u.refreshScope(f) {
				u.publish()
			}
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
	for _, f := range u.feeds {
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
