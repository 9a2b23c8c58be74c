package source

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

type httpSource struct {
	config   Config
	client   *http.Client
	snapshot *url.URL
	// events and stops are nil for a plain document.
	events, stops *url.URL
	// size is that of the last whole body, as it was sent.
	size int64
}

func newHTTP(u *url.URL, config Config) Source {
	s := &httpSource{config: config, client: address.NewHTTPClient(), snapshot: u}
	kind := PlainURL
	if base := address.APIBase(u); base != nil {
		kind = Flagedge
		s.snapshot = base.JoinPath("snapshot")
		s.events = base.JoinPath("events")
		s.stops = base.JoinPath("stops")
	}
	return Source{Kind: kind, Name: address.Display(u), Identity: address.Identity(u), fetcher: s}
}

func (s *httpSource) Close() { s.client.CloseIdleConnections() }

// A timeoutBody cancels its request when nothing has arrived for a while.
type timeoutBody struct {
	io.ReadCloser
	ctx     context.Context
	cancel  context.CancelCauseFunc
	timer   *time.Timer
	silence time.Duration
}

func (b *timeoutBody) Read(p []byte) (int, error) {
	n, err := b.ReadCloser.Read(p)
	if n > 0 {
		b.timer.Reset(b.silence)
	}
	if err != nil && !errors.Is(err, io.EOF) {
		err = cmp.Or(context.Cause(b.ctx), err)
	}
	return n, err
}

func (b *timeoutBody) Close() error {
	b.timer.Stop()
	defer b.cancel(nil)
	return b.ReadCloser.Close()
}

// get allows Timeout for the first of the body, and silence between its parts.
func (s *httpSource) get(
	ctx context.Context, u *url.URL, silence time.Duration, header http.Header,
) (*http.Response, error) {
	ctx, cancel := context.WithCancelCause(ctx)
	timer := time.AfterFunc(s.config.Timeout, func() { cancel(errors.New("timed out: the upstream is silent")) })
	header.Set("User-Agent", "flagedge")
	maps.Copy(header, s.config.Header)
	address.Authorize(header, u, s.config.Token)
	request := (&http.Request{Method: http.MethodGet, URL: u, Header: header}).WithContext(ctx)
	response, err := s.client.Do(request)
	if err != nil {
		timer.Stop()
		defer cancel(nil)
		return nil, cmp.Or(context.Cause(ctx), address.WithoutURL(err))
	}
	response.Body = &timeoutBody{ReadCloser: response.Body, ctx: ctx, cancel: cancel, timer: timer, silence: silence}
	return response, nil
}

func (s *httpSource) Fetch(ctx context.Context, request Request) (Fetched, error) {
	ctx, cancel := context.WithTimeout(ctx, slowestFetch*s.config.Timeout)
	defer cancel()
	if request.StopsOnly {
		return s.fetchStops(ctx, request.Stops)
	}
	fetched, err := s.fetchDocument(ctx, request)
	if fetched.StopsDigest != "" && fetched.StopsDigest != request.Stops {
		// The ledger comes second, so that it has every lift that the document has.
		s.addStops(ctx, &fetched)
	}
	return fetched, err
}

// fetchHeader keeps any cache on the way from answering by itself.
func fetchHeader() http.Header {
	return http.Header{"Cache-Control": {"no-cache"}, "Accept-Encoding": {"gzip"}}
}

// environmentOf is empty for a plain URL that names none.
func (s *httpSource) environmentOf(response *http.Response) string {
	named := response.Header.Get("X-Flagedge-Environment")
	if s.events == nil {
		return named
	}
	return cmp.Or(named, address.DefaultEnvironment)
}

func (s *httpSource) fetchDocument(ctx context.Context, request Request) (Fetched, error) {
	header := fetchHeader()
	if s.stops != nil {
		header.Set(stops.Header, cmp.Or(request.Stops, "none"))
	}
	if request.Tag != "" {
		header.Set("If-None-Match", request.Tag)
	}
	if request.Differences {
		header.Set("A-IM", flagset.DifferenceFormat)
	}
	response, err := s.get(ctx, s.snapshot, s.config.Timeout, header)
	if err != nil {
		return Fetched{}, err
	}
	defer response.Body.Close()
	fetched := Fetched{
		Tag:         response.Header.Get("ETag"),
		Environment: s.environmentOf(response),
		Stale:       response.Header.Get("X-Flagedge-Stale") == "true",
	}
	if s.stops != nil {
		fetched.StopsDigest = response.Header.Get(stops.Header)
	}
	switch status := response.StatusCode; {
	case status == http.StatusNotModified && request.Tag != "":
		// A proxy may spell the tag in another way, which is no difference.
		fetched.Tag = request.Tag
	case status == http.StatusIMUsed && request.Differences:
		fetched.Differences, err = s.readBody(response, new(int64))
	case status == http.StatusOK:
		fetched.Whole = true
		fetched.DataTag = fetched.Tag
		fetched.Data, err = s.readBody(response, &s.size)
	case status == http.StatusConflict && response.Header.Get("X-Flagedge-Revision") == "0":
		return Fetched{}, ErrEmptyRegistry
	default:
		return Fetched{}, address.StatusError(response)
	}
	if err != nil {
		return Fetched{}, fmt.Errorf("the body was cut off: %w", err)
	}
	if fetched.Whole && endsByClosing(response) && !isBraced(fetched.Data) {
		return Fetched{}, errNoLength
	}
	return fetched, nil
}

// readBody unpacks the body itself, in half of the time that net/http takes. If no length is stated, it expects about
// the last size, which it then updates.
func (s *httpSource) readBody(response *http.Response, size *int64) ([]byte, error) {
	expected := response.ContentLength
	if expected < 0 {
		expected = *size + *size/32
	}
	body, err := readAll(response.Body, nil, expected, s.config.Pause)
	*size = int64(len(body))
	if err != nil || !isGzipped(response) {
		return body, err
	}
	return unpack(body, s.config.Pause)
}

func isGzipped(response *http.Response) bool {
	return strings.EqualFold(response.Header.Get("Content-Encoding"), "gzip")
}

var errNoLength = errors.New(
	"the answer has no Content-Length, so a cut-off YAML body would pass for a whole one; send the length, or JSON")

// endsByClosing reports whether nothing marks the body's end: no length, frames, chunks or gzip trailer.
func endsByClosing(response *http.Response) bool {
	return response.ContentLength < 0 &&
		response.ProtoMajor == 1 &&
		len(response.TransferEncoding) == 0 &&
		!isGzipped(response)
}

// isBraced reports whether the text is JSON-like, so that only the whole of it can parse.
func isBraced(data []byte) bool {
	start := flagset.AsText(data[:min(len(data), 1024)])
	return bytes.HasPrefix(bytes.TrimSpace(start), []byte("{"))
}

// Watch asks a registry to send small differences on the stream. Any other event is only a hint to fetch.
func (s *httpSource) Watch(ctx context.Context, notify func([]byte)) error {
	if s.events == nil {
		return ErrNoNotices
	}
	header := http.Header{"Accept": {"text/event-stream"}, "Accept-Encoding": {"identity"}}
	header.Set("A-IM", flagset.DifferenceFormat)
	response, err := s.get(ctx, s.events, s.config.Silence, header)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return address.StatusError(response)
	}
	// Whatever ends the stream may have taken the idle connections too.
	defer s.client.CloseIdleConnections()
	return cmp.Or(readEvents(response.Body, notify), errors.New("the event stream ended"))
}

// readEvents acts on an event's line of data, without waiting for the blank line that ends it.
func readEvents(stream io.Reader, notify func([]byte)) error {
	isDifference := false
	lines := bufio.NewScanner(stream)
	for lines.Scan() {
		name, value, _ := strings.Cut(lines.Text(), ":")
		value = strings.TrimPrefix(value, " ")
		switch {
		case lines.Text() == "":
			isDifference = false
		case name == "event":
			isDifference = value == "difference"
		case name == "data" && isDifference:
			notify([]byte(value + "\n"))
		case name == "data":
			notify(nil)
		}
	}
	return lines.Err()
}
