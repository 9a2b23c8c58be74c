package unleash

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/follow"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// ProxyOptions make an Upstream follow its server as Unleash Proxy does, which GitLab answers too. The URL is taken as
// it is, with /api if that is wanted. There is one token, of any shape. Callers have ClientTokens or FrontendTokens.
type ProxyOptions struct {
	// Query is sent with each fetch, and may have project, namePrefix and tag.
	Query url.Values
}

func (u *Upstream) prepareProxy() (err error) {
	u.server, err = newServer(u.options)
	if err != nil {
		return err
	}
	if len(u.options.Tokens) != 1 {
		return errors.New("a proxy fetches flags with one token")
	}
	if err := u.trustCallers(func(string) *unleashapi.Scope { return wholeDocument() }); err != nil {
		return err
	}
	token := u.options.Tokens[0]
	f := &feed{token: token, options: follow.Options{
		Sources: []string{u.server.urlOf("client/features?" + u.options.Proxy.Query.Encode()).String()},
		Header:  u.server.headerFor(token),
		// To GitLab, the app's name is the environment.
		DataDir: u.folderOf(token + "\n" + u.options.AppName),
		Poll:    u.options.RefreshInterval,
		Read:    unleashapi.ReadForProxy,
		Logger:  u.options.Logger,
	}}
	f.scope.Store(wholeDocument())
	u.feeds = []*feed{f}
	if isGitLab := strings.Contains(u.server.url.Path, "/api/v4/feature_flags/"); isGitLab {
		// It keeps no counts, and each call would count against its rate limit.
		return nil
	}
	u.metrics = newMetricsBuffer(u.options)
	self := application{AppName: u.options.AppName, InstanceID: u.options.InstanceID, Strategies: []string{}}
	self.Interval = float64(u.options.MetricsInterval.Milliseconds())
	self.Started.Time = time.Now().UTC()
	u.metrics.requeue(partitionKey{environment: fileEnvironment}, report{Applications: []application{self}})
	return nil
}

// asOwn keeps a report's counts alone, to be summed under one name.
func (r report) asOwn(appName string) report {
	for i := range r.Metrics {
		r.Metrics[i].series = series{Feature: r.Metrics[i].Feature, AppName: appName}
	}
	return report{Metrics: r.Metrics}
}

// deliverAsProxy takes a batch of counts, or the proxy's own registration.
func (u *Upstream) deliverAsProxy(ctx context.Context, token string, batch report) (address.Reply, error) {
	if len(batch.Applications) > 0 {
		self := batch.Applications[0]
		// Plain values always encode.
		body, _ := json.Marshal(self)
		return u.server.call(ctx, "client/register", token, body)
	}
	var sent struct {
		instance
		Bucket struct {
			Start   time.Time           `json:"start"`
			Stop    time.Time           `json:"stop"`
			Toggles map[string]counters `json:"toggles"`
		} `json:"bucket"`
	}
	sent.instance = u.metrics.self
	sent.Bucket.Stop = time.Now().UTC()
	sent.Bucket.Start = sent.Bucket.Stop.Add(-u.options.MetricsInterval)
	sent.Bucket.Toggles = map[string]counters{}
	for _, c := range batch.Metrics {
		sent.Bucket.Toggles[c.Feature] = c.counters
	}
	body, _ := json.Marshal(sent)
	return u.server.call(ctx, "client/metrics", token, body)
}
