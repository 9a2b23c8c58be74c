// Package unleash supplies an unleashapi.API. It follows an Unleash server or a file, with the
// breaker and last-known-good copy of package upstream; checks callers' tokens; and passes their counts on.
package unleash

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"slices"
	"sync"
	"time"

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
}

// ErrBadOptions wraps the error for Options that cannot work.
var ErrBadOptions = errors.New("bad option")

// Upstream is an unleashapi.Upstream.
type Upstream struct {
	api     *unleashapi.API
	options Options
	// server is nil with a file, and metrics wherever counts are dropped.
	server  *server
	metrics *metricsBuffer
	tokens  *tokenCache
	feeds   []*feed

	// publishing keeps an older list of parts from following a newer one.
	publishing sync.Mutex
	stop       context.CancelFunc
	running    sync.WaitGroup
}

// Follow starts to feed the API. It waits for the server only for a moment, and never needs it to start.
func Follow(api *unleashapi.API, options Options) (*Upstream, error) {
	options.RefreshInterval = cmp.Or(options.RefreshInterval, 15*time.Second)
	options.MetricsInterval = cmp.Or(options.MetricsInterval, time.Minute)
	options.TokenInterval = cmp.Or(options.TokenInterval, time.Minute)
	options.AppName = cmp.Or(options.AppName, "flagedge")
	options.InstanceID = cmp.Or(options.InstanceID, "flagedge@"+rand.Text())
	options.Logger = cmp.Or(options.Logger, slog.New(slog.DiscardHandler))
	u := &Upstream{api: api, options: options}
	prepare := u.prepareServer
	if options.File != "" {
		prepare = u.prepareFile
	} else if options.Proxy != nil {
		prepare = u.prepareProxy
	}
	if err := prepare(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadOptions, err)
	}
	if err := u.startFeeds(); err != nil {
		return nil, err
	}
	var ctx context.Context
	ctx, u.stop = context.WithCancel(context.Background())
	for _, f := range u.feeds {
		changed := f.edge.Changed()
		u.running.Go(func() { u.watch(ctx, f, changed) })
	}
	u.publish()
	if u.metrics != nil {
		u.restoreCounts()
		u.running.Go(func() { u.tokens.saver.Run(ctx, 0, 10*time.Second) })
		u.running.Go(func() { u.sendMetrics(ctx) })
	}
	return u, nil
}

func (u *Upstream) prepareServer() (err error) {
	u.server, err = newServer(u.options)
	if err != nil {
		return err
	}
	if len(u.options.Tokens) == 0 {
		return errors.New("following a server needs at least one backend token")
	}
	u.metrics = newMetricsBuffer(u.options)
	u.tokens = newTokenCache(u.server, u.options)
	for i, text := range u.options.TrustedTokens {
		secret, scope, ok := parseTrustedToken(text)
		if !ok {
			return fmt.Errorf("trusted token %d is not like PROJECT:ENVIRONMENT.SECRET or SECRET@ENVIRONMENT", i+1)
		}
		u.tokens.trust(secret, scope)
	}
	for i, token := range u.options.Tokens {
		scope, ok := parseScope(token)
		if !ok {
			return fmt.Errorf("token %d is not like PROJECT:ENVIRONMENT.SECRET", i+1)
		}
		if !slices.Contains(u.options.Tokens[:i], token) {
			u.feeds = append(u.feeds, u.serverFeed(token, scope))
		}
	}
	return nil
}

// prepareFile gives every token the file, whatever its environment, and cut to its project.
func (u *Upstream) prepareFile() error {
	u.feeds = []*feed{u.fileFeed()}
	return u.trustCallers(func(token string) *unleashapi.Scope {
		scope, _ := parseScope(token)
		scope.Environment = fileEnvironment
		return scope
	})
}

// trustCallers is for where no server is asked about tokens.
func (u *Upstream) trustCallers(scopeOf func(token string) *unleashapi.Scope) error {
	all := slices.Concat(u.options.ClientTokens, u.options.FrontendTokens)
	if len(all) == 0 || slices.Contains(all, "") {
		return errors.New("this needs client or frontend tokens for its callers, and none may be empty")
	}
	u.tokens = newTokenCache(nil, u.options)
	for _, token := range all {
		scope := scopeOf(token)
		scope.Backend = slices.Contains(u.options.ClientTokens, token)
		scope.Frontend = slices.Contains(u.options.FrontendTokens, token)
		u.tokens.trust(token, scope)
	}
	return nil
}

// Identify may wait up to 2 s for a token that it has never seen.
func (u *Upstream) Identify(token string) (*unleashapi.Scope, error) { return u.tokens.identify(token) }

// Take keeps a report until the next delivery. With a file, it is dropped.
func (u *Upstream) Take(from *unleashapi.Scope, kind unleashapi.Report, body []byte) error {
	r, err := readReport(kind, body, time.Now())
	if err != nil || u.metrics == nil {
		return err
	}
	if u.options.Proxy != nil {
		r = r.asOwn(u.options.AppName)
	}
	return u.metrics.add(from, r)
}

// Status has an upstream for each of our own tokens. Its LastSync is the oldest of theirs.
func (u *Upstream) Status() (all engine.Sync) {
	for i, f := range u.feeds {
		status := f.follower.Status()
		status.Upstreams[0].URL += f.label
		all.Upstreams = append(all.Upstreams, status.Upstreams...)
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
	u.stop()
	u.running.Wait()
	u.tokens.saver.Flush()
	for _, f := range u.feeds {
		f.follower.Close()
		f.edge.Close()
	}
}
