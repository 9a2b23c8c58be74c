// Package redisconn opens Redis in each of its forms, and owns the keys that flagedge keeps there.
package redisconn

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net/url"
	"os"
	"strings"
	"sync"

	"github.com/redis/go-redis/v9"
	"github.com/redis/go-redis/v9/logging"
	"github.com/redis/go-redis/v9/maintnotifications"

	"github.com/flagedge/flagedge/upstream/internal/address"
)

// Schemes lists the forms, for error messages.
const Schemes = "redis://, rediss://, redis+sentinel:// or redis+cluster://"

// Client is a connection pool, and the prefix of flagedge's keys.
type Client struct {
	redis.UniversalClient
	prefix string
	// Name is safe to show.
	Name string
}

// Handles reports whether the URL is meant for Redis.
func Handles(u *url.URL) bool { return u != nil && strings.HasPrefix(u.Scheme, "redis") }

// go-redis would log every failed dial to standard error; callers log the errors that it returns.
var silence = sync.OnceFunc(logging.Disable)

// OpenText is Open for a URL that is not parsed yet.
func OpenText(text string) (*Client, error) {
	u, err := address.Parse(text)
	if err != nil {
		return nil, err
	}
	if !Handles(u) {
		return nil, errors.New("not a Redis URL; use " + Schemes)
	}
	return Open(u)
}

// Open does not connect yet. Calls obey their context's deadline and are not retried, since the
// caller's breaker decides when to try again.
func Open(original *url.URL) (*Client, error) {
	silence()
	u, query := *original, original.Query()
	scheme, form, _ := strings.Cut(strings.ReplaceAll(u.Scheme, "-", "+"), "+")
	c := &Client{prefix: cmp.Or(query.Get("prefix"), "flagedge"), Name: address.Display(original)}
	authorities := query.Get("ca")
	query.Del("prefix")
	query.Del("ca")
	query.Set("context_timeout_enabled", "true")
	query.Set("max_retries", "-1")
	query.Set("dialer_retries", "1")
	hosts := strings.Split(u.Host, ",")
	for _, host := range hosts[1:] {
		query.Add("addr", host)
	}
	u.Scheme, u.Host, u.RawQuery = scheme, hosts[0], query.Encode()
	noMaintenance := &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	switch {
	case scheme != "redis" && scheme != "rediss" || form != "" && form != "sentinel" && form != "cluster":
		return nil, address.Unknown(original, Schemes)
	case form == "sentinel" || query.Has("master_name"):
		options, err := redis.ParseFailoverURL(u.String())
		if err != nil {
			return nil, explain(err)
		}
		if options.MasterName == "" {
			return nil, errors.New("a Sentinel URL needs ?master_name=NAME")
		}
		options.Dialer = nodeDialer(options.TLSConfig, options.DialTimeout)
		return c.connect(options.TLSConfig, authorities, func() redis.UniversalClient { return redis.NewFailoverClient(options) })
	case form == "cluster" || query.Has("addr"):
		options, err := redis.ParseClusterURL(u.String())
		if err != nil {
			return nil, explain(err)
		}
		options.MaintNotificationsConfig = noMaintenance
		options.Dialer = nodeDialer(options.TLSConfig, options.DialTimeout)
		return c.connect(options.TLSConfig, authorities, func() redis.UniversalClient { return redis.NewClusterClient(options) })
	}
	options, err := redis.ParseURL(u.String())
	if err != nil {
		return nil, explain(err)
	}
	options.MaintNotificationsConfig = noMaintenance
	return c.connect(options.TLSConfig, authorities, func() redis.UniversalClient { return redis.NewClient(options) })
}

// explain keeps the kind of mistake and drops the text quoted after it, which may be a stray part of a password.
func explain(err error) error {
	kind, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "redis: "), ":")
	return fmt.Errorf("bad Redis URL: %s", kind)
}

func (c *Client) connect(secure *tls.Config, authorities string, build func() redis.UniversalClient) (*Client, error) {
	if authorities != "" {
		pem, err := os.ReadFile(authorities)
		if err != nil {
			return nil, err
		}
		if secure == nil {
			return nil, errors.New("?ca= needs rediss://")
		}
		if secure.RootCAs = x509.NewCertPool(); !secure.RootCAs.AppendCertsFromPEM(pem) {
			return nil, fmt.Errorf("%s holds no PEM certificate", authorities)
		}
	}
	c.UniversalClient = build()
	return c, nil
}

// Key is a name under the prefix.
func (c *Client) Key(name string) string { return c.prefix + ":" + name }

// AnalyticsStream has an entry for each batch, with the fields id and batch.
func (c *Client) AnalyticsStream() string { return c.Key("analytics") }
