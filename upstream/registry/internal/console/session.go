package console

import (
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

var sameOrigin = http.NewCrossOriginProtection()

// admit finds the request's session and environment, and checks its permission. If it gives neither true nor an
// error, it has answered the request itself.
func (r *request) admit(needs access.Permission) (proceed bool, err error) {
	// Even a refusal is rendered from some state.
	r.state = r.env.Known()
	if sameOrigin.Check(r.http) != nil {
		return false, refusal.New(http.StatusForbidden, "That form came from another site, so it was refused.")
	}
	r.Environments.Refresh()
	r.state = r.env.Known()
	r.resumeSession()
	if r.actor.Name != "" {
		if err := r.enterEnvironment(); err != nil {
			return false, err
		}
	}
	r.http.Body = http.MaxBytesReader(r.w, r.http.Body, r.formLimit())
	switch {
	case needs == "":
		return true, nil
	case r.actor.Name == "" && r.posted():
		return false, r.offerToResend(http.StatusUnauthorized)
	case r.actor.Name == "":
		http.Redirect(r.w, r.http, signInURL+"?next="+url.QueryEscape(r.http.URL.RequestURI()), http.StatusSeeOther)
		return false, nil
	case leavesUnusedDefault(r):
		return false, nil
	case r.http.URL.Path == home && r.actor.Role == access.RoleTenantAdmin:
		http.Redirect(r.w, r.http, r.link("/admin/approvals"), http.StatusSeeOther)
		return false, nil
	case !r.actor.May(needs):
		return false, r.actor.Check(needs)
	}
	if err := r.awaitDocument(needs); err != nil {
		return false, err
	}
	if r.posted() {
		return r.readForm()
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

// awaitDocument lets tokens, environments and approvals be managed even if the flags cannot be read.
func (r *request) awaitDocument(needs access.Permission) error {
	if needs == access.ManageTokens || needs == access.ManageEnvironments {
		return nil
	}
	// A kill must not wait for its environment's turn to be loaded.
	if needs == access.Write && environment.IsLoading(r.state) {
		if err := r.env.Load(r.http.Context()); err != nil {
			return err
		}
	}
	r.state = r.env.Await(r.http.Context())
	if needs == access.Read || needs == access.Write {
		return r.state.Err()
	}
	return nil
}

func (r *request) readForm() (proceed bool, err error) {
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
	return true, nil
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

// resumeSession sets the request's actor and form token, if it has a cookie that is still good.
func (r *request) resumeSession() {
	cookie, err := r.http.Cookie(r.Auth.SessionCookie())
	if err != nil {
		return
	}
	if actor, ok := r.Auth.Resume(cookie.Value); ok {
		r.actor = actor
		r.csrf = fmt.Sprintf("%x", sha256.Sum256([]byte("csrf "+cookie.Value)))
	}
}

// enterEnvironment points the request at the environment that its URL names, or else at the actor's own.
func (r *request) enterEnvironment() error {
	name := r.actor.Home()
	if query := r.http.URL.Query(); query.Has("environment") {
		name = query.Get("environment")
	}
	env, err := r.Environments.Find(name)
	if err != nil {
		return err
	}
	r.env = env
	r.state = env.Known()
	r.actor = r.actor.In(name)
	return nil
}

// passesCSRFCheck trusts a browser that says where a form came from. The token is for the rest.
func (r *request) passesCSRFCheck() bool {
	if r.http.Header.Get("Sec-Fetch-Site") == "same-origin" {
		return true
	}
	return subtle.ConstantTimeCompare([]byte(r.http.PostFormValue("csrf")), []byte(r.csrf)) == 1
}
