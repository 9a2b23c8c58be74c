package console

import (
	"crypto/subtle"
	"errors"
	"maps"
	"net/http"
	"net/url"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var sameOrigin = http.NewCrossOriginProtection()

var errNoSession = errors.New("nobody is signed in")

// admit lets a request in, and reads its form. If it gives neither true nor an error, it has answered the request.
func (r *request) admit(route route) (proceed bool, err error) {
	if sameOrigin.Check(r.http) != nil {
		// Even a refusal is rendered from some state.
		r.env = r.Environments.Default()
		r.state = r.env.Known()
		return false, refusal.New(http.StatusForbidden, "That form came from another site, so it was refused.")
	}
	admitted, err := access.Admit(r.http, route.Route, r.Environments, r.resumeSession)
	r.actor = admitted.Actor
	r.env = admitted.Environment
	r.state = admitted.State
	r.http.Body = http.MaxBytesReader(r.w, r.http.Body, r.formLimit())
	switch {
	case errors.Is(err, errNoSession) && r.posted():
		return false, r.offerToResend(http.StatusUnauthorized)
	case errors.Is(err, errNoSession):
		http.Redirect(r.w, r.http, signInURL+"?next="+url.QueryEscape(r.http.URL.RequestURI()), http.StatusSeeOther)
		return false, nil
	case route.Needs == "" || !admitted.Entered:
		return err == nil, err
	// These two lead somewhere that the person may well be allowed, so they come before a refusal.
	case leavesUnusedDefault(r):
		return false, nil
	case r.http.URL.Path == home && r.actor.Role == access.RoleTenantAdmin:
		return false, r.redirect("/admin/approvals")
	case err != nil:
		return false, err
	case r.posted():
		return r.readForm(route)
	}
	rememberEnvironment(r)
	return true, nil
}

// formLimit leaves someone whose session has ended room for an editor's form.
func (r *request) formLimit() int64 {
	if r.actor.May(access.Write) {
		return 32 << 20
	}
	return 1 << 20
}

func (r *request) readForm(route route) (proceed bool, err error) {
	switch {
	case r.http.ParseForm() != nil:
		return false, refusal.New(http.StatusBadRequest, "The form is too large, or cannot be read.")
	case !r.passesCSRFCheck():
		return false, r.offerToResend(http.StatusForbidden)
	case !r.Now().Before(r.actor.Expires.Time()):
		// A form may take minutes to arrive. A revoked token is refused by the write itself.
		r.actor = access.Actor{}
		return false, r.offerToResend(http.StatusUnauthorized)
	}
	err = checkFields(r.http.PostForm, route.fields)
	return err == nil, err
}

// checkFields refuses a field that would be ignored. An editor's fields have no fixed list, and it saves only when
// its intent says so, so there only a request for a dry run is looked for.
func checkFields(form url.Values, known []string) error {
	for _, name := range slices.Sorted(maps.Keys(form)) {
		switch {
		case params.MeansDryRun(name):
			return refusal.New(http.StatusBadRequest, "A form has no %.120q, so nothing was changed.", name)
		case known == nil:
		case !slices.Contains(known, name):
			hint := params.Hint(name, known)
			return refusal.New(http.StatusBadRequest, "This form has no field %.120q%s.", name, hint)
		case len(form[name]) > 1:
			return refusal.New(http.StatusBadRequest, "The form has %q more than once.", name)
		}
	}
	return nil
}

// offerToResend answers a form from an earlier session with a page that holds what was typed.
func (r *request) offerToResend(status int) error {
	// The check of origins has passed, but it lets through a browser that names none.
	isOwnForm := r.http.Header.Get("Origin") != "" || r.http.Header.Get("Sec-Fetch-Site") == "same-origin"
	switch {
	case r.http.URL.Path == "/admin/sign-out" && r.actor.Name == "":
		return signOut(r)
	case !isOwnForm && status == http.StatusForbidden:
		return refusal.New(status, "That form is not from this session. Reload its page and try again.")
	case !isOwnForm || r.http.ParseForm() != nil:
		return refusal.New(status, "Your session has ended, and nothing was saved. "+
			"Sign in again in another tab, then reload this page to send the form again.")
	}
	r.http.PostForm.Del("csrf")
	return r.renderStatus(status, "resend", "Your session has ended", r.http.PostForm)
}

// resumeSession also sets the request's form token, if it has a cookie that is still good.
func (r *request) resumeSession() (access.Actor, error) {
	cookie, err := r.http.Cookie(r.Auth.SessionCookie())
	if err != nil {
		return access.Actor{}, errNoSession
	}
	actor, ok := r.Auth.Resume(cookie.Value)
	if !ok {
		return access.Actor{}, errNoSession
	}
	r.csrf = wire.Hash("csrf " + cookie.Value)
	return actor, nil
}

// passesCSRFCheck trusts a browser that says where a form came from. The token is for the rest.
func (r *request) passesCSRFCheck() bool {
	if r.http.Header.Get("Sec-Fetch-Site") == "same-origin" {
		return true
	}
	return subtle.ConstantTimeCompare([]byte(r.http.PostFormValue("csrf")), []byte(r.csrf)) == 1
}
