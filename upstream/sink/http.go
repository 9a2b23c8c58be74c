package sink

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

type httpSink struct {
	url   *url.URL
	name  string
	token string
	// ours is set for a registry or an edge, whose 404 means that it collects nothing.
	ours   bool
	client *http.Client
	ration
}

func newHTTP(u *url.URL, token string) *httpSink {
	s := &httpSink{url: u, client: address.NewPostClient()}
	if base := address.APIBase(u); base != nil {
		s.url = base.JoinPath("analytics")
		s.token = token
		s.ours = true
	}
	// Collectors often take their key in the path.
	s.name = address.Origin(u)
	if s.url.Path == "/api/v1/analytics" {
		s.name = address.Display(s.url)
	}
	return s
}

func (s *httpSink) Name() string   { return s.name }
func (*httpSink) EventsOnly() bool { return false }
func (s *httpSink) Close()         { s.client.CloseIdleConnections() }

func (s *httpSink) Send(ctx context.Context, id string, lines []byte) error {
	// net/http may still be reading the body after Do has returned, when the caller reuses it.
	body := bytes.NewReader(bytes.Clone(lines))
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, s.url.String(), body)
	if err != nil {
		return address.WithoutURL(err)
	}
	request.Header.Set("Content-Type", "application/x-ndjson")
	request.Header.Set("Idempotency-Key", id)
	address.Authorize(request, s.token)
	response, err := s.client.Do(request)
	if err != nil {
		return address.WithoutURL(err)
	}
	defer response.Body.Close()
	_, _ = io.CopyN(io.Discard, response.Body, 64<<10)
	switch status := response.StatusCode; {
	case status < http.StatusMultipleChoices:
		if s.ours {
			s.note(response.Header.Get(analytics.EventShareHeader))
		}
		return nil
	case status == http.StatusNotFound && s.ours:
		return analytics.ErrUnwanted
	case status == http.StatusBadRequest,
		status == http.StatusRequestEntityTooLarge,
		status == http.StatusUnprocessableEntity:
		return fmt.Errorf("%w: %w", analytics.ErrBadBatch, address.StatusError(response))
	}
	return address.StatusError(response)
}
