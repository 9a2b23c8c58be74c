package main

import (
	"crypto/tls"
	"fmt"
	"net"

	"github.com/flagedge/flagedge/cmd/internal/socket"
	"github.com/flagedge/flagedge/edge/httpapi"
)

type tlsOptions struct {
	TLSCert string `group:"Access" name:"tls-cert" and:"tls" placeholder:"FILE" predictor:"file" help:"A PEM certificate: serve HTTPS on every TCP address. Renewals are picked up."`
	TLSKey  string `group:"Access" name:"tls-key" and:"tls" placeholder:"FILE" predictor:"file" help:"Its PEM key."`
}

// loadCertificate gives nil without one.
func (o *tlsOptions) loadCertificate() (*httpapi.Certificate, error) {
	if o.TLSCert == "" && o.TLSKey == "" {
		return nil, nil
	}
	certificate, err := httpapi.LoadCertificate(o.TLSCert, o.TLSKey)
	if err != nil {
		return nil, badCertificate(err)
	}
	return certificate, nil
}

func badCertificate(err error) error { return fmt.Errorf("--tls-cert and --tls-key: %w", err) }

// listenPlain opens HOST:PORT or unix:PATH, with no TLS, until the server has ended.
func (s *supervisor) listenPlain(address string) (net.Listener, error) {
	listener, err := socket.Listen(address)
	if err == nil {
		s.listeners = append(s.listeners, listener)
	}
	return listener, err
}

func (s *supervisor) closeListeners() {
	for _, listener := range s.listeners {
		_ = listener.Close()
	}
}

// listen serves the certificate, if there is one, on each TCP address. It logs the message for each address.
func (s *supervisor) listen(addresses []string, message string) (listeners []net.Listener, err error) {
	for _, address := range addresses {
		listener, err := s.listenPlain(address)
		if err != nil {
			return nil, err
		}
		if s.certificate != nil && listener.Addr().Network() == "tcp" {
			listener = tls.NewListener(listener, s.certificate.TLSConfig())
		}
		listeners = append(listeners, listener)
	}
	for _, listener := range listeners {
		s.log.Info(message, "address", listener.Addr())
	}
	return listeners, nil
}

// url is how a client on this machine reaches a listener.
func (s *supervisor) url(listener net.Listener) string {
	if listener.Addr().Network() == "unix" {
		return "unix:" + listener.Addr().String()
	}
	if s.certificate != nil {
		return "https://" + listener.Addr().String()
	}
	return "http://" + listener.Addr().String()
}
