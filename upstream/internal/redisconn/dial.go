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
		own := secure.Clone()
		own.ServerName, _, _ = net.SplitHostPort(address)
		conn, err := (&tls.Dialer{NetDialer: plain, Config: own}).DialContext(ctx, network, address)
		if _, misnamed := errors.AsType[x509.HostnameError](err); !misnamed || own.ServerName == secure.ServerName {
			return conn, err
		}
		if conn, again := (&tls.Dialer{NetDialer: plain, Config: secure}).DialContext(ctx, network, address); again == nil {
			return conn, nil
		}
		return nil, err
	}
}
