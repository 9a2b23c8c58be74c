package redisconn

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"net"
	"time"
)

type dialer = func(ctx context.Context, network, address string) (net.Conn, error)

// nodeDialer checks each sentinel's and node's certificate against the host that is dialled; go-redis
// would check them all against the URL's first. That name is still accepted, because nodes that
// announce bare IP addresses often share one certificate. With no TLS it is nil.
func nodeDialer(secure *tls.Config, timeout time.Duration) dialer {
	if secure == nil {
		return nil
	}
	plain := &net.Dialer{Timeout: cmp.Or(max(timeout, 0), 5*time.Second)}
	return func(ctx context.Context, network, address string) (net.Conn, error) {
		dial := func(config *tls.Config) (net.Conn, error) {
			return (&tls.Dialer{NetDialer: plain, Config: config}).DialContext(ctx, network, address)
		}
		own := secure.Clone()
		own.ServerName, _, _ = net.SplitHostPort(address)
		conn, err := dial(own)
		_, misnamed := errors.AsType[x509.HostnameError](err)
		if !misnamed || own.ServerName == secure.ServerName {
			return conn, err
		}
		if conn, again := dial(secure); again == nil {
			return conn, nil
		}
		return nil, err
	}
}
