package identity

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"net/url"
	"time"

	"github.com/MicahParks/jwkset"
	"github.com/MicahParks/keyfunc/v3"
)

const (
	fetchTimeout = 3 * time.Second
	maxJWKSBytes = 1 << 20
)

// fetchKeys makes a connection of its own each time, so it never meets one that has died unnoticed.
func fetchKeys(ctx context.Context, address string) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return nil, err
	}
	request.Close = true
	client := http.Client{CheckRedirect: refuseDowngrade}
	// A clone has the default transport's settings, and none of its connections.
	if shared, ok := http.DefaultTransport.(*http.Transport); ok {
		own := shared.Clone()
		defer own.CloseIdleConnections()
		client.Transport = own
	}
	response, err := client.Do(request)
	if withURL, ok := errors.AsType[*url.Error](err); ok {
		return nil, withURL.Err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("answered %d", response.StatusCode)
	}
	return io.ReadAll(io.LimitReader(response.Body, maxJWKSBytes))
}

func refuseDowngrade(next *http.Request, earlier []*http.Request) error {
	switch {
	case len(earlier) >= 10:
		return errors.New("too many redirects")
	case earlier[0].URL.Scheme == "https" && next.URL.Scheme != "https":
		return errors.New("it redirects from https to http, where anyone on the way could swap the keys")
	}
	return nil
}

// readKeys passes over the keys that it cannot use, as RFC 7517 asks, and logs each.
func readKeys(ctx context.Context, text []byte, log *slog.Logger) (keyfunc.Keyfunc, error) {
	var set struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := json.Unmarshal(text, &set); err != nil {
		return nil, err
	}
	storage := jwkset.NewMemoryStorage()
	usable := false
	for i, raw := range set.Keys {
		id, err := addKey(ctx, storage, raw)
		if err != nil {
			log.Warn("a key of the JWKS is skipped", "position", i+1, "kid", id, "error", err)
			continue
		}
		usable = true
	}
	if !usable {
		return nil, errNoUsableKey
	}
	return keyfunc.New(keyfunc.Options{Storage: storage})
}

func addKey(ctx context.Context, storage jwkset.Storage, raw json.RawMessage) (id string, err error) {
	// These outer fields swallow the certificate and its thumbprints. Issuers get those wrong, as
	// Auth0 did with x5t, and a signature is checked with the key alone.
	var fields struct {
		jwkset.JWKMarshal
		Chain       json.RawMessage `json:"x5c"`
		ChainURL    json.RawMessage `json:"x5u"`
		SHA1Print   json.RawMessage `json:"x5t"`
		SHA256Print json.RawMessage `json:"x5t#S256"`
	}
	if err := json.Unmarshal(raw, &fields); err != nil {
		return fields.KID, err
	}
	if fields.USE == jwkset.UseEnc {
		return fields.KID, errors.New("it is for encryption")
	}
	key, err := jwkset.NewJWKFromMarshal(fields.JWKMarshal, jwkset.JWKMarshalOptions{}, jwkset.JWKValidateOptions{})
	if err != nil {
		return fields.KID, err
	}
	return fields.KID, storage.KeyWrite(ctx, key)
}
