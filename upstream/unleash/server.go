package unleash

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"sync"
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
	// throttles has an *address.Throttle for each path.
	throttles sync.Map
}

// specification is the version of Unleash's conformance cases that we pass. It also has segments sent apart.
const specification = "6.1.0"

func newServer(options Options) (*server, error) {
	u, _ := address.Parse(options.URL)
	if !address.IsHTTP(u) {
		return nil, errors.New("the server's URL must start with http:// or https://")
	}
	if options.Proxy == nil {
		// SDKs are given the URL with /api, so people copy that.
		u.Path, u.RawPath = strings.TrimSuffix(strings.TrimRight(u.Path, "/"), "/api"), ""
	}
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
	s.header.Set("Unleash-Connection-Id", options.connectionID)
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

// call takes a path that may have a query. With no body, it is a GET.
func (s *server) call(ctx context.Context, path, token string, body []byte) (address.Reply, error) {
	ctx, cancel := context.WithTimeout(ctx, 10*time.Second)
	defer cancel()
	method, header := http.MethodGet, s.headerFor(token)
	if body != nil {
		method = http.MethodPost
		header.Set("Content-Type", "application/json")
	}
	throttle, _ := s.throttles.LoadOrStore(path, new(address.Throttle))
	return throttle.(*address.Throttle).Do(func() (address.Reply, error) {
		return address.Call(ctx, s.client, method, s.urlOf(path), header, body)
	})
}

func (s *server) urlOf(path string) *url.URL {
	path, query, _ := strings.Cut(path, "?")
	u := s.url.JoinPath(path)
	u.RawQuery = strings.Trim(u.RawQuery+"&"+query, "&")
	return u
}

// check is nil for a token that is not valid. A server's /edge/validate vouches for a deleted token until the server
// restarts, so the token is tried on its own route too. A failure there leaves the token as it was.
func (s *server) check(token string, wasRefused bool) (*unleashapi.Scope, error) {
	scope, err := s.validate(token)
	if scope == nil {
		return nil, err
	}
	path := "api/frontend"
	if scope.Backend {
		// The prefix keeps the answer small.
		path = "api/client/features?namePrefix=flagedge-token-check"
	}
	reply, err := s.call(context.Background(), path, token, nil)
	isUndecided := reply.Status == 0 || reply.Status >= http.StatusTooManyRequests
	switch {
	case reply.Status == http.StatusUnauthorized:
		return nil, nil
	case isUndecided && wasRefused:
		return nil, err
	}
	return scope, nil
}

// validate is nil for a token that the server does not know, or that is for neither API.
func (s *server) validate(token string) (*unleashapi.Scope, error) {
	// A list of strings always encodes.
	request, _ := json.Marshal(map[string][]string{"tokens": {token}})
	reply, err := s.call(context.Background(), "edge/validate", "", request)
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
	if json.Unmarshal(reply.Body, &answer) != nil || answer.Tokens == nil {
		return nil, fmt.Errorf("its answer of %d bytes is not a list of tokens", len(reply.Body))
	}
	parsed, _ := parseScope(token)
	for _, valid := range answer.Tokens {
		kind := strings.ToLower(valid.Type)
		scope := &unleashapi.Scope{
			Backend:  kind == "backend" || kind == "client",
			Frontend: kind == "frontend",
			// If this is left out, the text has it, and the server has confirmed the whole text.
			Environment: *cmp.Or(valid.Environment, &parsed.Environment),
			Projects:    valid.Projects,
		}
		if valid.Token == token && (scope.Backend || scope.Frontend) {
			return scope, nil
		}
	}
	return nil, nil
}
