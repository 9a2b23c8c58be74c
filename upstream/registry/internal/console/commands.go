package console

import (
	"fmt"
	"regexp"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

// origin is the registry's address as this browser has reached it, less any base path.
func origin(r *request) string {
	if isHTTPS(r.http) {
		return "https://" + r.http.Host
	}
	return "http://" + r.http.Host
}

var plainWord = regexp.MustCompile(`^[\w./:-]+$`)

func shellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(text, "'", `'\''`) + "'"
}

// edgeCommand starts an edge that follows this registry. The token is in a variable, so that no other user sees it.
func edgeCommand(r *request, token, environment string) string {
	upstream := origin(r)
	if prefix := r.BasePath; prefix != "" {
		upstream += prefix + "/api/v1/snapshot"
	}
	return fmt.Sprintf("FLAGEDGE_UPSTREAM_TOKEN=%s flagedge serve --upstream %s%s",
		shellWord(token), shellWord(upstream), change.EnvironmentOption(environment))
}

// firstCommand is what the holder of a new token would run.
func firstCommand(r *request, token *api.IssuedToken) string {
	list := "flags list"
	switch api.Role(token.Role) {
	case access.RoleEdge:
		return edgeCommand(r, token.Secret, token.Environment)
	case access.RoleTenantAdmin:
		list = "approvals list"
	}
	return fmt.Sprintf("FLAGEDGE_ADMIN_TOKEN=%s flagedge %s --registry %s%s",
		shellWord(token.Secret), list, shellWord(origin(r)+r.BasePath),
		change.EnvironmentOption(token.Environment))
}
