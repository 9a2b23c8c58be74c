package httpapi

import (
	"crypto/tls"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/reload"
)

// A Certificate is served from PEM files, and a renewed one is picked up within a second. A renewal
// that does not load, such as a new certificate beside the old key, leaves the last one in use.
type Certificate struct {
	certFile, keyFile string

	mu      sync.Mutex
	current *tls.Certificate
	loaded  time.Time
}

// LoadCertificate reads the files for the first time.
func LoadCertificate(certFile, keyFile string) (*Certificate, error) {
	first, err := tls.LoadX509KeyPair(certFile, keyFile)
	if err != nil {
		return nil, err
	}
	return &Certificate{certFile: certFile, keyFile: keyFile, current: &first, loaded: time.Now()}, nil
}

// TLSConfig is for a listener.
func (c *Certificate) TLSConfig() *tls.Config {
	return &tls.Config{MinVersion: tls.VersionTLS12, GetCertificate: c.get}
}

func (c *Certificate) get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if time.Since(c.loaded) > time.Second {
		c.loaded = time.Now()
		if renewed, err := tls.LoadX509KeyPair(c.certFile, c.keyFile); err == nil {
			c.current = &renewed
		}
	}
	return c.current, nil
}

// Reload reads the files at once, and fails if they do not load.
func (c *Certificate) Reload(plan *reload.Plan) error {
	renewed, err := tls.LoadX509KeyPair(c.certFile, c.keyFile)
	plan.OnCommit(func() {
		c.mu.Lock()
		defer c.mu.Unlock()
		c.current = &renewed
	})
	return err
}
