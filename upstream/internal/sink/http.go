package sink

import (
	"bytes"
	"context"
	"fmt"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

type httpSink struct {
	url   *url.URL
	name  string
	token string
	// isFlagedge is set for a registry or an edge, whose 404 means that it collects nothing.
	isFlagedge bool
	client     *http.Client
	throttle   address.Throttle
	eventShare
}

func newHTTP(u *url.URL, token string) *httpSink {
	s := &httpSink{url: u, client: address.NewPostClient()}
	if base := address.APIBase(u); base != nil {
		s.url = base.JoinPath("analytics")
		s.token = token
		s.isFlagedge = true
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
	header := http.Header{"Content-Type": {"application/x-ndjson"}, "Idempotency-Key": {id}}
	address.Authorize(header, s.url, s.token)
	reply, err := s.throttle.Do(func() (address.Reply, error) {
		// The caller reuses lines.
		return address.Call(ctx, s.client, http.MethodPost, s.url, header, bytes.Clone(lines))
	})
	switch {
	case err == nil && s.isFlagedge:
		s.setShare(reply.Header.Get(analytics.EventShareHeader))
	case reply.Status == http.StatusNotFound && s.isFlagedge:
		return analytics.ErrUnwanted
	case reply.Status == http.StatusBadRequest,
		reply.Status == http.StatusRequestEntityTooLarge,
		reply.Status == http.StatusUnprocessableEntity:
		return fmt.Errorf("%w: %w", analytics.ErrBadBatch, err)
	}
	return err
}
