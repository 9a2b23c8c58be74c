package console

import (
	"bytes"
	"fmt"
	"net/url"
	"slices"
	"strings"

	"golang.org/x/net/html"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

// The environment is in every address and never comes from a cookie, so that no tab can change where another saves.

// inEnvironment leaves alone an address that names one.
func inEnvironment(address, name string) string {
	u, err := url.Parse(address)
	if err != nil || u.Query().Has("environment") {
		return address
	}
	if u.RawQuery != "" {
		u.RawQuery += "&"
	}
	u.RawQuery += "environment=" + name
	return u.String()
}

// linkedEnvironment is the one that the page's addresses must name. It is empty if there is no other to mistake it for.
func (r *request) linkedEnvironment() string {
	if r.actor.Name == "" || len(r.state.Environments()) < 2 {
		return ""
	}
	return r.state.Environment().Name
}

// link gives an address that stays in the request's environment.
func (r *request) link(address string) string {
	if name := r.linkedEnvironment(); name != "" {
		return inEnvironment(address, name)
	}
	return address
}

// inWords is " in Production", or empty while there is one environment.
func inWords(state *environment.State) string {
	if len(state.Environments()) < 2 {
		return ""
	}
	return " in " + state.Environment().Label
}

// addEnvironmentToLinks keeps every link and form of a page in one environment. It is done to the
// whole page, since one that a template forgot would change flags somewhere else.
func addEnvironmentToLinks(page *bytes.Buffer, name string) *bytes.Buffer {
	if name == "" {
		return page
	}
	kept := bytes.NewBuffer(make([]byte, 0, page.Len()*11/10))
	tokens := html.NewTokenizer(page)
	for tokens.Next() != html.ErrorToken {
		raw := tokens.Raw()
		if !bytes.HasPrefix(raw, []byte("<a ")) && !bytes.HasPrefix(raw, []byte("<form ")) {
			kept.Write(raw)
			continue
		}
		tag := tokens.Token()
		if tag.Data == "form" && !slices.Contains(tag.Attr, html.Attribute{Key: "method", Val: "post"}) {
			// A search's fields take the place of its address's query.
			fmt.Fprintf(kept, `%s<input type="hidden" name="environment" value="%s">`, tag, name)
			continue
		}
		for i, attribute := range tag.Attr {
			if (attribute.Key == "href" || attribute.Key == "action") && strings.HasPrefix(attribute.Val, "/") {
				tag.Attr[i].Val = inEnvironment(attribute.Val, name)
			}
		}
		kept.WriteString(tag.String())
	}
	return kept
}

// An environmentLink is an entry of the environment switcher.
type environmentLink struct {
	api.Environment
	URL     string
	Current bool
}

// visibleEnvironments are those in which the actor has a permission. An unused default one is left out, unless
// the page is of it.
func visibleEnvironments(r *request, needs access.Permission) []api.Environment {
	return slices.DeleteFunc(slices.Clone(r.state.Environments()), func(e api.Environment) bool {
		isCurrent := e.Name == r.state.Environment().Name
		return !r.actor.In(e.Name).May(needs) || !isCurrent && isUnusedDefault(r, e.Name)
	})
}

// switcherLinks is nil while there is one environment, or nobody is signed in.
func switcherLinks(r *request) (links []environmentLink) {
	if r.linkedEnvironment() == "" {
		return nil
	}
	for _, e := range visibleEnvironments(r, access.SeeApprovals) {
		address := inEnvironment(samePageIn(r, e.Name), e.Name)
		isCurrent := e.Name == r.state.Environment().Name
		links = append(links, environmentLink{Environment: e, URL: address, Current: isCurrent})
	}
	return links
}

// samePageIn is this page if the other environment has it, and else the list that it came from.
func samePageIn(r *request, environment string) string {
	path, key := r.http.URL.Path, r.http.PathValue("key")
	other, err := r.Environments.Find(environment)
	switch {
	case err != nil, r.posted(), path == "/", r.http.Pattern == "/", strings.HasPrefix(path, ssoURL):
		return home
	case key != "" && other.Known().Document.Flags[key] == nil:
		return home
	case r.http.PathValue("ref") != "":
		return "/admin/approvals"
	case path == "/admin/segment" || path == "/admin/plan":
		return path + "s"
	}
	return withQuery(r.http.URL, "environment", "", "page", "")
}
