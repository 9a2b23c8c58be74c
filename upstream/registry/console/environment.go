package console

import (
	"bytes"
	"fmt"
	"math"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/net/html"

	"github.com/flagedge/flagedge/upstream/registry"
)

// The environment is in every address and never in a cookie, so that no tab can change where another saves.

// enterEnvironment turns the visit to the environment that it names.
func (v *visit) enterEnvironment() error {
	name := v.actor.Home()
	if query := v.r.URL.Query(); query.Has("environment") {
		name = query.Get("environment")
	}
	service, err := v.service.In(name)
	if err != nil {
		return err
	}
	v.service = service
	v.state = service.Known()
	v.actor = v.actor.In(name)
	return nil
}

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

// here gives an address that stays in the visit's environment.
func (v *visit) here(address string) string {
	if name := v.state.Environment().Name; name != registry.DefaultEnvironment {
		return inEnvironment(address, name)
	}
	return address
}

// keepEnvironment has every link and form of a page stay in the visit's environment. It is done to the
// whole page, since one that a template forgot would change flags somewhere else.
func (v *visit) keepEnvironment(page *bytes.Buffer) *bytes.Buffer {
	name := v.state.Environment().Name
	if name == registry.DefaultEnvironment {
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
				tag.Attr[i].Val = v.here(attribute.Val)
			}
		}
		kept.WriteString(tag.String())
	}
	return kept
}

// A place is an environment in the switcher.
type place struct {
	registry.Environment
	URL     string
	Current bool
}

// places is nil while there is one environment, or nobody is signed in.
func (v *visit) places() (places []place) {
	all := v.state.Environments()
	if len(all) < 2 || v.actor.Name == "" {
		return nil
	}
	for _, e := range all {
		if v.actor.In(e.Name).May(registry.SeeApprovals) {
			address := inEnvironment(v.samePageIn(e.Name), e.Name)
			places = append(places, place{Environment: e, URL: address, Current: e.Name == v.state.Environment().Name})
		}
	}
	return places
}

// samePageIn is this page if the other environment has it, and else the list that it came from.
func (v *visit) samePageIn(environment string) string {
	path, key := v.r.URL.Path, v.r.PathValue("key")
	other, err := v.service.In(environment)
	switch {
	case err != nil, v.posted(), path == "/", v.r.Pattern == "/", strings.HasPrefix(path, ssoURL):
		return home
	case key != "" && other.Known().Document.Flags[key] == nil:
		return home
	case v.r.PathValue("ref") != "":
		return "/admin/approvals"
	case path == "/admin/segment" || path == "/admin/plan":
		return path + "s"
	}
	return withQuery(v.r.URL, "environment", "", "page", "")
}

// serveColour is a style sheet for one colour, since the content security policy allows no style in a page.
func serveColour(w http.ResponseWriter, r *http.Request) {
	rgb, err := strconv.ParseUint(r.PathValue("colour"), 16, 24)
	if err != nil {
		http.NotFound(w, r)
		return
	}
	w.Header().Set("Content-Type", "text/css")
	w.Header().Set("Cache-Control", "max-age=31536000, immutable")
	fmt.Fprintf(w, ":root { --environment: #%06x; --on-environment: %s; }\n", rgb, inkOn(rgb))
}

// inkOn is whichever of black and white has more contrast, by WCAG's measure. That is always over 4.5.
func inkOn(rgb uint64) string {
	linear := func(shift int) float64 {
		channel := float64(rgb>>shift&0xFF) / 255
		if channel <= 0.04045 {
			return channel / 12.92
		}
		return math.Pow((channel+0.055)/1.055, 2.4)
	}
	if luminance := 0.2126*linear(16) + 0.7152*linear(8) + 0.0722*linear(0); luminance > 0.179 {
		return "#000"
	}
	return "#fff"
}
