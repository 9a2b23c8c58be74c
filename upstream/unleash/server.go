package unleash

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// A server is the Unleash server, or another edge.
type server struct {
	url         *url.URL
	client      *http.Client
	header      http.Header
	tokenHeader string
}

// specification is the version of Unleash's conformance cases that we pass. It also has segments sent apart.
const specification = "6.1.0"

func newServer(options Options) (*server, error) {
	u, _ := address.Parse(options.URL)
	if !address.IsHTTP(u) {
		return nil, errors.New("the server's URL must start with http:// or https://")
	}
	// SDKs are given the URL with /api, so people copy that.
	u.Path, u.RawPath = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/api"), ""
	u.Path = cmp.Or(u.Path, "/")
	s := &server{
		url:         u,
		client:      address.NewPostClient(),
		header:      http.Header{},
		tokenHeader: cmp.Or(options.TokenHeader, "Authorization"),
	}
	s.header.Set("User-Agent", "flagedge")
	s.header.Set("Unleash-Client-Spec", specification)
	s.header.Set("Unleash-AppName", options.AppName)
	s.header.Set("Unleash-InstanceId", options.InstanceID)
	s.header.Set("Unleash-Connection-Id", rand.Text())
	s.header.Set("Unleash-Interval", strconv.FormatInt(options.RefreshInterval.Milliseconds(), 10))
	maps.Copy(s.header, options.Header)
	return s, nil
}

func (s *server) headerFor(token string) http.Header {
	header := s.header.Clone()
	if token != "" {
		header.Set(s.tokenHeader, token)
	}
	return header
}

// post gives the status, or 0 if there was none, and the start of the answer.
func (s *server) post(ctx context.Context, path, token string, body []byte) (status int, answer []byte, err error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	target := s.url.JoinPath(path).String()
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, target, bytes.NewReader(body))
	if err != nil {
		return 0, nil, address.WithoutURL(err)
	}
	request.Header = s.headerFor(token)
	request.Header.Set("Content-Type", "application/json")
	response, err := s.client.Do(request)
	if err != nil {
		return 0, nil, address.WithoutURL(err)
	}
	defer response.Body.Close()
	if response.StatusCode >= http.StatusMultipleChoices {
		return response.StatusCode, nil, address.StatusError(response)
	}
	answer, err = io.ReadAll(io.LimitReader(response.Body, 1<<20))
	return response.StatusCode, answer, err
}

// validate is nil for a token that the server does not know, or that is for neither API.
func (s *server) validate(token string) (*unleashapi.Scope, error) {
	// A list of strings always encodes.
	question, _ := json.Marshal(map[string][]string{"tokens": {token}})
	_, text, err := s.post(context.Background(), "edge/validate", "", question)
	if err != nil {
		return nil, err
	}
	var answer struct {
		Tokens []struct {
			Token, Type string
			Environment *string
			Projects    []string
		}
	}
	if json.Unmarshal(text, &answer) != nil || answer.Tokens == nil {
		return nil, fmt.Errorf("its answer of %d bytes is not a list of tokens", len(text))
	}
	spelled, _ := spelledScope(token)
	for _, valid := range answer.Tokens {
		kind := strings.ToLower(valid.Type)
		scope := &unleashapi.Scope{
			Backend:  kind == "backend" || kind == "client",
			Frontend: kind == "frontend",
			// If this is left out, the text has it, and the server has vouched for all of that.
			Environment: *cmp.Or(valid.Environment, &spelled.Environment),
			Projects:    valid.Projects,
		}
		if valid.Token == token && (scope.Backend || scope.Frontend) {
			return scope, nil
		}
	}
	return nil, nil
}
