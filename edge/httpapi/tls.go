package httpapi

import (
	"crypto/tls"
	"sync"
	"time"
)

// TLSConfig serves a certificate from PEM files, and picks up a renewed one within a second. A
// renewal that does not load, such as a new certificate beside the old key, leaves the last one in use.
func TLSConfig(certFile, keyFile string) (*tls.Config, error) {
	first, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	var mu sync.Mutex
	current, loaded := &first, time.Now()
	return &tls.Config{
		MinVersion: tls.VersionTLS12,
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
			mu.Lock()
			defer mu.Unlock()
			if time.Since(loaded) > time.Second {
				loaded = time.Now()
				if renewed, err := tls.LoadX509KeyPair(certFile, keyFile); err == nil {
					current = &renewed
				}
			}
			return current, nil
		},
	}, nil
}
