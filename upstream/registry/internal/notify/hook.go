package notify

import (
	"context"
	"errors"
	"net/http"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const callTimeout = 10 * time.Second

// Hook is one webhook. Its URL is a secret, path and all, so only its Host is ever shown.
type Hook struct {
	Host    string
	url, id string
	filter  filter
	client  *http.Client
}

// NewHook does not call it yet.
func NewHook(url string) (*Hook, error) {
	u, err := address.Parse(url)
	if err != nil || !address.IsHTTP(u) {
		return nil, errors.New("it must be an http:// or https:// URL")
	}
	wanted, err := parseFilter(u.Fragment)
	if err != nil {
		return nil, err
	}
	client := address.NewPostClient()
	client.Timeout = callTimeout
	return &Hook{Host: u.Host, url: url, id: wire.Hash(url), filter: wanted, client: client}, nil
}

func (h *Hook) post(ctx context.Context, n store.Notice, secret string, now time.Time) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, h.url, strings.NewReader(n.Body))
	if err != nil {
		return address.WithoutURL(err)
	}
	timestamp := strconv.FormatInt(now.Unix(), 10)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("X-Flagedge-Delivery", n.ID)
	request.Header.Set("X-Flagedge-Timestamp", timestamp)
	request.Header.Set("X-Flagedge-Signature", "sha256="+wire.Sign(secret, timestamp+"."+n.Body))
	response, err := h.client.Do(request)
	if err != nil {
		return address.WithoutURL(err)
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		return refusalOf(response, now)
	}
	return nil
}

// throttled is a receiver's demand to be left alone for a while.
type throttled struct {
	error
	pause time.Duration
}

func refusalOf(response *http.Response, now time.Time) error {
	// No receiver can put a kill's notice off for longer.
	const longest = time.Hour
	err := address.StatusError(response)
	pause, isSet := address.RetryAfter(response.Header, now, longest)
	if !isSet && response.StatusCode != http.StatusTooManyRequests {
		return err
	}
	return throttled{error: err, pause: max(pause, time.Second)}
}
