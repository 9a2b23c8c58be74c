package unleash

import (
	"context"
	"encoding/json"
	"errors"
	"net/url"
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

func (s *setup) prepareProxy() (err error) {
	s.server, err = newServer(s.Options)
	if err != nil {
		return err
	}
	if len(s.Tokens) != 1 {
		return errors.New("a proxy fetches flags with one token")
	}
	if err := s.trustCallers(func(string) *unleashapi.Scope { return wholeDocument() }); err != nil {
		return err
	}
	token := s.Tokens[0]
	f := &feed{token: token, options: follow.Options{
		Sources: []string{s.server.urlOf("client/features?" + s.Proxy.Query.Encode()).String()},
		Header:  s.server.headerFor(token),
		// To GitLab, the app's name is the environment.
		DataDir: s.folderOf(token + "\n" + s.AppName),
		Poll:    s.RefreshInterval,
		Read:    unleashapi.ReadForProxy,
		Logger:  s.Logger,
	}}
	f.scope.Store(wholeDocument())
	s.feeds = []*feed{f}
	return nil
}

// registerProxy has the server told of a proxy, with the next counts. An edge is known by its SDKs' reports.
func (u *Upstream) registerProxy() {
	s := u.setup.Load()
	if s.Proxy == nil {
		return
	}
	self := application{AppName: s.AppName, InstanceID: s.InstanceID, Strategies: []string{}}
	self.Interval = float64(s.MetricsInterval.Milliseconds())
	self.Started.Time = time.Now().UTC()
	u.metrics.requeue(partitionKey{environment: fileEnvironment}, report{Applications: []application{self}})
}

// asOwn keeps a report's counts alone, to be summed under one name.
func (r report) asOwn(appName string) report {
	for i := range r.Metrics {
		r.Metrics[i].series = series{Feature: r.Metrics[i].Feature, AppName: appName}
	}
	return report{Metrics: r.Metrics}
}

// deliverAsProxy takes a batch of counts, or the proxy's own registration.
func (s *setup) deliverAsProxy(ctx context.Context, token string, batch report) (address.Reply, error) {
	if len(batch.Applications) > 0 {
		self := batch.Applications[0]
		// Plain values always encode.
		body, _ := json.Marshal(self)
		return s.server.call(ctx, "client/register", token, body)
	}
	var sent struct {
		instance
		Bucket struct {
			Start   time.Time           `json:"start"`
			Stop    time.Time           `json:"stop"`
			Toggles map[string]counters `json:"toggles"`
		} `json:"bucket"`
	}
	sent.instance = instance{AppName: s.AppName, InstanceID: s.InstanceID}
	sent.Bucket.Stop = time.Now().UTC()
	sent.Bucket.Start = sent.Bucket.Stop.Add(-s.MetricsInterval)
	sent.Bucket.Toggles = map[string]counters{}
	for _, c := range batch.Metrics {
		sent.Bucket.Toggles[c.Feature] = c.counters
	}
	body, _ := json.Marshal(sent)
	return s.server.call(ctx, "client/metrics", token, body)
}
