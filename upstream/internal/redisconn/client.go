// Package redisconn opens Redis in each of its forms, and owns the keys that flagedge keeps there.
// Under one prefix those are a hash with the published document, a channel that announces each
// change to it, and a stream of analytics batches on their way to a registry.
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
	// Environment is the one whose keys these are.
	Environment string
	// Name is safe to show.
	Name string
}

// Handles reports whether the URL is meant for Redis.
func Handles(u *url.URL) bool { return u != nil && strings.HasPrefix(u.Scheme, "redis") }

// go-redis would log every failed dial to standard error; callers log the errors that it returns.
var disableLogging = sync.OnceFunc(logging.Disable)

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
	disableLogging()
	u, form := forGoRedis(original)
	knownScheme := u.Scheme == "redis" || u.Scheme == "rediss"
	knownForm := form == "" || form == "sentinel" || form == "cluster"
	if !knownScheme || !knownForm {
		return nil, address.Unknown(original, Schemes)
	}
	given := original.Query()
	open := openSingle
	switch {
	case form == "sentinel" || given.Has("master_name"):
		open = openSentinel
	case form == "cluster" || u.Query().Has("addr"):
		open = openCluster
	}
	pool, err := open(u.String(), given.Get("ca"))
	if err != nil {
		return nil, err
	}
	prefix, environment := prefixOf(given)
	return &Client{
		UniversalClient: pool,
		prefix:          prefix,
		Environment:     environment,
		Name:            address.Display(original),
	}, nil
}

// environmentInfix follows the prefix in the keys of every environment but the default one.
const environmentInfix = ":env:"

func prefixOf(query url.Values) (prefix, environment string) {
	prefix = cmp.Or(query.Get("prefix"), "flagedge")
	environment = cmp.Or(query.Get("environment"), address.DefaultEnvironment)
	if environment != address.DefaultEnvironment {
		prefix += environmentInfix + environment
	}
	return prefix, environment
}

// forGoRedis takes out what only flagedge understands: the form in the scheme, a list of hosts, and some options.
func forGoRedis(original *url.URL) (u url.URL, form string) {
	query := original.Query()
	query.Del("prefix")
	query.Del("environment")
	query.Del("ca")
	query.Set("context_timeout_enabled", "true")
	query.Set("max_retries", "-1")
	query.Set("dialer_retries", "1")
	// Buffers are small, since a registry has a few connections for each environment. A document bypasses them.
	for _, buffer := range []string{"read", "write", "pipeline_read", "pipeline_write"} {
		query.Set(buffer+"_buffer_size", "4096")
	}
	hosts := strings.Split(original.Host, ",")
	for _, host := range hosts[1:] {
		query.Add("addr", host)
	}
	u = *original
	u.Scheme, form, _ = strings.Cut(strings.ReplaceAll(original.Scheme, "-", "+"), "+")
	u.Host = hosts[0]
	u.RawQuery = query.Encode()
	return u, form
}

func openSingle(text, caFile string) (redis.UniversalClient, error) {
	options, err := redis.ParseURL(text)
	if err != nil {
		return nil, redactParseError(err)
	}
	if err := loadRootCAs(options.TLSConfig, caFile); err != nil {
		return nil, err
	}
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	if options.TLSConfig == nil {
		options.Dialer = address.Dial
	}
	return redis.NewClient(options), nil
}

func openSentinel(text, caFile string) (redis.UniversalClient, error) {
	options, err := redis.ParseFailoverURL(text)
	if err != nil {
		return nil, redactParseError(err)
	}
	if options.MasterName == "" {
		return nil, errors.New("a Sentinel URL needs ?master_name=NAME")
	}
	if err := loadRootCAs(options.TLSConfig, caFile); err != nil {
		return nil, err
	}
	options.Dialer = nodeDialer(options.TLSConfig, options.DialTimeout)
	return redis.NewFailoverClient(options), nil
}

func openCluster(text, caFile string) (redis.UniversalClient, error) {
	options, err := redis.ParseClusterURL(text)
	if err != nil {
		return nil, redactParseError(err)
	}
	if err := loadRootCAs(options.TLSConfig, caFile); err != nil {
		return nil, err
	}
	options.MaintNotificationsConfig = &maintnotifications.Config{Mode: maintnotifications.ModeDisabled}
	options.Dialer = nodeDialer(options.TLSConfig, options.DialTimeout)
	return redis.NewClusterClient(options), nil
}

// redactParseError keeps the kind of mistake, and drops the text quoted after it, which may be part of a password.
func redactParseError(err error) error {
	kind, _, _ := strings.Cut(strings.TrimPrefix(err.Error(), "redis: "), ":")
	return fmt.Errorf("bad Redis URL: %s", kind)
}

// loadRootCAs makes the PEM file, if one is given, the only roots of the TLS configuration.
func loadRootCAs(config *tls.Config, caFile string) error {
	if caFile == "" {
		return nil
	}
	pem, err := os.ReadFile(caFile)
	if err != nil {
		return err
	}
	if config == nil {
		return errors.New("?ca= needs rediss://")
	}
	config.RootCAs = x509.NewCertPool()
	if !config.RootCAs.AppendCertsFromPEM(pem) {
		return fmt.Errorf("%s holds no PEM certificate", caFile)
	}
	return nil
}

// Key is a name under the prefix.
func (c *Client) Key(name string) string { return c.prefix + ":" + name }
