package main

import (
	"crypto/tls"
	"fmt"
	"log/slog"
	"net"

	"github.com/flagedge/flagedge/cmd/internal/reload"
	"github.com/flagedge/flagedge/edge/httpapi"
)

type tlsOptions struct {
	TLSCert string `group:"Access" name:"tls-cert" and:"tls" placeholder:"FILE" predictor:"file" help:"A PEM certificate: serve HTTPS on every TCP address. Renewals are picked up."`
	TLSKey  string `group:"Access" name:"tls-key" and:"tls" placeholder:"FILE" predictor:"file" help:"Its PEM key."`
}

// listen leaves it to the generation to close the listeners.
func (o *tlsOptions) listen(
	generation *reload.Generation, addresses []string, message string, log *slog.Logger,
) ([]net.Listener, error) {
	var secure *tls.Config
	if o.TLSCert != "" || o.TLSKey != "" {
		certificate, err := httpapi.LoadCertificate(o.TLSCert, o.TLSKey)
		if err != nil {
			return nil, fmt.Errorf("--tls-cert and --tls-key: %w", err)
		}
		secure = certificate.TLSConfig()
	}
	var listeners []net.Listener
	for _, address := range addresses {
		listener, err := generation.Listen(address)
		if err != nil {
			return nil, err
		}
		if secure != nil && listener.Addr().Network() == "tcp" {
			listener = tls.NewListener(listener, secure)
		}
		listeners = append(listeners, listener)
	}
	if generation.IsFirst() {
		for _, listener := range listeners {
			log.Info(message, "address", listener.Addr())
		}
	}
	return listeners, nil
}

// url is how a client on this machine reaches a listener.
func (o *tlsOptions) url(listener net.Listener) string {
	if listener.Addr().Network() == "unix" {
		return "unix:" + listener.Addr().String()
	}
	if o.TLSCert != "" {
		return "https://" + listener.Addr().String()
	}
	return "http://" + listener.Addr().String()
}
