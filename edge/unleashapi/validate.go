package unleashapi

import (
	"encoding/json"
	"errors"
	"sync"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

type validToken struct {
	Token       string   `json:"token"`
	Type        string   `json:"type"`
	Environment string   `json:"environment"`
	Projects    []string `json:"projects"`
}

// validate fails if it cannot tell of any token, since a chained edge would take its absence for a refusal.
func (h *handlers) validate(r *httpapi.Request) error {
	const maxTokens = 1000
	body, err := r.Body()
	if err != nil {
		return err
	}
	list := body.Member("tokens")
	if list.Kind() != jsontape.Array || list.Len() > maxTokens {
		return httpapi.BadRequest("INVALID_REQUEST", "tokens must be a list of at most 1,000")
	}
	var tokens []string
	for token := range list.Elements() {
		tokens = append(tokens, token.Text())
	}
	scopes, failures := make([]*Scope, len(tokens)), make([]error, len(tokens))
	var checks sync.WaitGroup
	for i, token := range tokens {
		checks.Go(func() { scopes[i], failures[i] = h.upstream.Identify(token) })
	}
	checks.Wait()
	valid := []validToken{}
	for i, scope := range scopes {
		switch {
		case errors.Is(failures[i], ErrRefused):
			continue
		case failures[i] != nil:
			return httpapi.Unavailable("NOT_READY", "%v", failures[i])
		}
		found := validToken{
			Token:       tokens[i],
			Type:        "frontend",
			Environment: scope.Environment,
			Projects:    scope.Projects,
		}
		if scope.Backend {
			found.Type = "client"
		}
		valid = append(valid, found)
	}
	return json.NewEncoder(r.HTTP()).Encode(map[string][]validToken{"tokens": valid})
}
