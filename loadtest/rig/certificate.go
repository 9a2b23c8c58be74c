package rig

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"net"
	"net/http"
	"testing"
	"time"
)

// Certificate is a self-signed certificate.
type Certificate struct {
	CertFile, KeyFile string
	// Client trusts it alone.
	Client *http.Client
}

// NewCertificate makes one for 127.0.0.1 that lasts an hour.
func NewCertificate(tb testing.TB) Certificate {
	tb.Helper()
	return NewCertificateFor(tb, "127.0.0.1")
}

// NewCertificateFor makes one for another name or address.
func NewCertificateFor(tb testing.TB, host string) Certificate {
	tb.Helper()
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	Must(tb, err)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour)}
	if ip := net.ParseIP(host); ip != nil {
		template.IPAddresses = []net.IP{ip}
	} else {
		template.DNSNames = []string{host}
	}
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	Must(tb, err)
	secret, err := x509.MarshalPKCS8PrivateKey(key)
	Must(tb, err)
	text, roots := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}), x509.NewCertPool()
	roots.AppendCertsFromPEM(text)
	transport := &http.Transport{TLSClientConfig: &tls.Config{RootCAs: roots}, DisableKeepAlives: true}
	return Certificate{
		CertFile: WriteFile(tb, "cert.pem", text),
		KeyFile:  WriteFile(tb, "key.pem", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})),
		Client:   &http.Client{Timeout: Patience, Transport: transport},
	}
}
