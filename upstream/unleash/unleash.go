// Package unleash supplies an unleashapi.API. It follows an Unleash server or a file, with the
// breaker and last-known-good copy of package follow; checks callers' tokens; and passes their counts on.
//
// This package is not offered to other programs, and may change in any release.
package unleash

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"log/slog"
	"net/http"
	"sync"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/unleashapi"
)

// Options has a URL and Tokens, or a File and tokens for its callers.
type Options struct {
	// URL is the server's, without /api.
	URL string
	// Tokens are backend tokens. Flags are fetched with each.
	Tokens []string
	// TrustedTokens are frontend tokens that the server is not asked about, each perhaps as SECRET@ENVIRONMENT.
	TrustedTokens []string
	// TokenHeader is where the server wants a token. The default is Authorization.
	TokenHeader string
	// Header is sent to the server too.
	Header http.Header
	// AppName and InstanceID are what the server calls this edge.
	AppName, InstanceID string

	File                         string
	ClientTokens, FrontendTokens []string

	Proxy *ProxyOptions

	// DataDir keeps the flags, and the hashes of known tokens. If it is empty, only memory does.
	DataDir string
	// How often flags are fetched (15 s), counts are sent (1 m), and a token in use is checked again (1 m).
	RefreshInterval, MetricsInterval, TokenInterval time.Duration
	Logger                                          *slog.Logger

	// connectionID tells the server which calls are this process's.
	connectionID string
}

// ErrBadOptions wraps the error for Options that cannot work.
var ErrBadOptions = errors.New("bad option")

// Upstream is an unleashapi.Upstream.
type Upstream struct {
	api   *unleashapi.API
	log   *slog.Logger
	setup atomic.Pointer[setup]
	// metrics is nil wherever counts are dropped.
	metrics *metricsBuffer
	tokens  *tokenCache

	// publishing keeps an older list of parts from following a newer one.
	publishing sync.Mutex
	// stopWatching waits until no feed is watched.
	stopWatching func()
	stopSaving   func()
	stop         context.CancelFunc
	running      sync.WaitGroup
}

// Follow starts to feed the API. It waits for the server only for a moment, and never needs it to start.
func Follow(api *unleashapi.API, options Options) (*Upstream, error) {
	options.RefreshInterval = cmp.Or(options.RefreshInterval, 15*time.Second)
	options.MetricsInterval = cmp.Or(options.MetricsInterval, time.Minute)
	options.TokenInterval = cmp.Or(options.TokenInterval, time.Minute)
	options.AppName = cmp.Or(options.AppName, "flagedge")
	options.InstanceID = cmp.Or(options.InstanceID, "flagedge@"+rand.Text())
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	options.connectionID = rand.Text()
	s, err := newSetup(options)
	if err != nil {
		return nil, err
	}
	u := &Upstream{api: api, log: options.Logger}
	u.setup.Store(s)
	u.tokens = newTokenCache(&u.setup)
	// Only a file can fail to start, and it is then the only feed.
	var starting errgroup.Group
	for _, f := range s.feeds {
		starting.Go(func() error {
			u.refreshScope(f)
			return f.start()
		})
	}
	if err := starting.Wait(); err != nil {
		return nil, err
	}
	u.watchFeeds()
	u.stopSaving = u.tokens.saver.Start(0, 10*time.Second)
	var ctx context.Context
	ctx, u.stop = context.WithCancel(context.Background())
	if s.sendsCounts() {
		u.metrics = newMetricsBuffer(options)
		u.registerProxy()
		u.restoreCounts()
		u.running.Go(func() { u.sendMetrics(ctx) })
	}
	return u, nil
}

// Identify may wait up to 2 s for a token that it has never seen.
func (u *Upstream) Identify(token string) (*unleashapi.Scope, error) { return u.tokens.identify(token) }

// Take keeps a report until the next delivery. With a file, it is dropped.
func (u *Upstream) Take(from *unleashapi.Scope, kind unleashapi.Report, body []byte) error {
	r, err := readReport(kind, body, time.Now())
	if err != nil || u.metrics == nil {
		return err
	}
	if s := u.setup.Load(); s.Proxy != nil {
		r = r.asOwn(s.AppName)
	}
	return u.metrics.add(from, r)
}

// Status has an upstream for each of our own tokens. Its LastSync is the oldest of theirs.
func (u *Upstream) Status() (all engine.Sync) {
	for i, f := range u.setup.Load().feeds {
		status := f.follower.Status()
		status.Upstreams[0].URL += f.label
		all.Upstreams = append(all.Upstreams, status.Upstreams...)
		all.Updates.ByDocument += status.Updates.ByDocument
		all.SaveFailing = all.SaveFailing || status.SaveFailing
		if i == 0 || status.LastSync.Before(all.LastSync) {
			all.LastSync = status.LastSync
		}
	}
	all.SaveFailing = all.SaveFailing || u.tokens.saver.Failing()
	return all
}

// Close sends the last counts, for up to 3 s, and saves those that it could not.
func (u *Upstream) Close() {
	u.stopWatching()
	u.stop()
	u.running.Wait()
	u.stopSaving()
	for _, f := range u.setup.Load().feeds {
		f.close()
	}
}
