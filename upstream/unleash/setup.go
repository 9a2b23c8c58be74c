package unleash

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/unleashapi"
)

// A setup is all that follows from the Options. A reload replaces it whole.
type setup struct {
	Options
	// server is nil with a file.
	server *server
	// trusted are the callers' tokens that no server is asked about.
	trusted map[digest]*unleashapi.Scope
	feeds   []*feed
}

// newSetup starts nothing.
func newSetup(options Options) (*setup, error) {
	s := &setup{Options: options, trusted: map[digest]*unleashapi.Scope{}}
	prepare := s.prepareServer
	if options.File != "" {
		prepare = s.prepareFile
	} else if options.Proxy != nil {
		prepare = s.prepareProxy
	}
	if err := prepare(); err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadOptions, err)
	}
	return s, nil
}

// checksTokens is false where only trusted tokens are let in.
func (s *setup) checksTokens() bool { return s.server != nil && s.Proxy == nil }

// sendsCounts is false for GitLab, which keeps none, and where each call would count against the rate limit.
func (s *setup) sendsCounts() bool {
	isGitLab := s.Proxy != nil && strings.Contains(s.server.url.Path, "/api/v4/feature_flags/")
	return s.server != nil && !isGitLab
}

func (s *setup) prepareServer() (err error) {
	s.server, err = newServer(s.Options)
	if err != nil {
		return err
	}
	if len(s.Tokens) == 0 {
		return errors.New("following a server needs at least one backend token")
	}
	for i, text := range s.TrustedTokens {
		secret, scope, ok := parseTrustedToken(text)
		if !ok {
			return fmt.Errorf("trusted token %d is not like PROJECT:ENVIRONMENT.SECRET or SECRET@ENVIRONMENT", i+1)
		}
		s.trusted[hashOf(secret)] = scope
	}
	for i, token := range s.Tokens {
		scope, ok := parseScope(token)
		if !ok {
			return fmt.Errorf("token %d is not like PROJECT:ENVIRONMENT.SECRET", i+1)
		}
		if !slices.Contains(s.Tokens[:i], token) {
			s.feeds = append(s.feeds, s.serverFeed(token, scope))
		}
	}
	return nil
}

// prepareFile gives every token the file, whatever its environment, and cut to its project.
func (s *setup) prepareFile() error {
	s.feeds = []*feed{s.fileFeed()}
	return s.trustCallers(func(token string) *unleashapi.Scope {
		scope, _ := parseScope(token)
		scope.Environment = fileEnvironment
		return scope
	})
}

// trustCallers is for where no server is asked about tokens.
func (s *setup) trustCallers(scopeOf func(token string) *unleashapi.Scope) error {
	all := slices.Concat(s.ClientTokens, s.FrontendTokens)
	if len(all) == 0 || slices.Contains(all, "") {
		return errors.New("this needs client or frontend tokens for its callers, and none may be empty")
	}
	for _, token := range all {
		scope := scopeOf(token)
		scope.Backend = slices.Contains(s.ClientTokens, token)
		scope.Frontend = slices.Contains(s.FrontendTokens, token)
		s.trusted[hashOf(token)] = scope
	}
	return nil
}
