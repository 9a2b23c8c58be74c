package console

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry"
)

var sameOrigin = http.NewCrossOriginProtection()

// admit lets a visit proceed, or has answered it, or gives the refusal.
func (v *visit) admit(needs registry.Permission) (proceed bool, err error) {
	if sameOrigin.Check(v.r) != nil {
		return false, registry.Refusal(http.StatusForbidden, "That form came from another site, so it was refused.")
	}
	v.state = v.service.State()
	v.resumeSession()
	if v.actor.Name != "" {
		if err := v.enterEnvironment(); err != nil {
			return false, err
		}
	}
	limit := int64(64 << 10)
	if v.actor.May(registry.Write) {
		limit = 32 << 20
	}
	v.r.Body = http.MaxBytesReader(v.w, v.r.Body, limit)
	switch {
	case needs == "":
		return true, nil
	case v.actor.Name == "" && v.posted():
		return false, registry.Refusal(http.StatusUnauthorized, "Your session has ended, and nothing was saved. "+
			"Sign in again in another tab, then go back to keep what you typed.")
	case v.actor.Name == "":
		http.Redirect(v.w, v.r, signInURL+"?next="+url.QueryEscape(v.r.URL.RequestURI()), http.StatusSeeOther)
		return false, nil
	case v.r.URL.Path == home && v.actor.Role == registry.RoleTenantAdmin:
		http.Redirect(v.w, v.r, v.here("/admin/approvals"), http.StatusSeeOther)
		return false, nil
	case !v.actor.May(needs):
		return false, v.actor.Check(needs)
	}
	if err := v.r.ParseForm(); err != nil {
		return false, registry.Refusal(http.StatusBadRequest, "The form is too large, or cannot be read.")
	}
	if v.posted() && !v.formIsOurs() {
		return false, registry.Refusal(http.StatusForbidden,
			"That form is not from this session. Reload its page and try again.")
	}
	return true, nil
}

// resumeSession sets the visit's actor and form token, if it has a cookie that is still good.
func (v *visit) resumeSession() {
	cookie, err := v.r.Cookie(v.service.SessionCookie())
	if err != nil {
		return
	}
	if actor, ok := v.service.Resume(v.state, cookie.Value); ok {
		v.actor = actor
		v.csrf = fmt.Sprintf("%x", sha256.Sum256([]byte("csrf "+cookie.Value)))
	}
}

// formIsOurs believes a browser that says where a form came from. The token is for the rest.
func (v *visit) formIsOurs() bool {
	if v.r.Header.Get("Sec-Fetch-Site") == "same-origin" {
		return true
	}
	return subtle.ConstantTimeCompare([]byte(v.r.PostFormValue("csrf")), []byte(v.csrf)) == 1
}

// A signInPage has what went wrong with either way in.
type signInPage struct {
	SSO                      bool
	TokenProblem, SSOProblem string
}

func (v *visit) renderSignIn(status int, page signInPage) error {
	page.SSO = v.service.HasSSO()
	return v.renderStatus(status, "sign-in", "Sign in", page)
}

func (v *visit) signInPage() error { return v.renderSignIn(http.StatusOK, signInPage{}) }

func (v *visit) signIn() error {
	actor, err := v.service.Authenticate(v.state, strings.TrimSpace(v.r.PostFormValue("token")))
	actor = actor.In(actor.Home())
	if err == nil && !actor.May(registry.SeeApprovals) {
		err = fmt.Errorf("the role %s cannot use the console", cmp.Or(actor.Role, "none"))
	}
	if err != nil {
		return v.renderSignIn(http.StatusOK, signInPage{TokenProblem: err.Error()})
	}
	return v.startSession(actor, v.query("next"))
}

func (v *visit) startSession(actor registry.Actor, next string) error {
	v.setCookie(v.service.SessionCookie(), "/admin", v.service.NewSession(actor), registry.SessionLength)
	http.Redirect(v.w, v.r, ourPage(next, home), http.StatusSeeOther)
	return nil
}

func (v *visit) signOut() error {
	v.setCookie(v.service.SessionCookie(), "/admin", "", -time.Second)
	http.Redirect(v.w, v.r, signInURL, http.StatusSeeOther)
	return nil
}

// setCookie is Lax and not Strict, so that a link from a chat opens signed in; no GET changes anything.
func (v *visit) setCookie(name, path, value string, lasts time.Duration) {
	http.SetCookie(v.w, &http.Cookie{
		Name:     name,
		Value:    value,
		Path:     v.service.BasePath() + path,
		MaxAge:   int(lasts.Seconds()),
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
		Secure:   v.isSecure(),
	})
}

func (v *visit) isSecure() bool {
	return v.r.TLS != nil || v.r.Header.Get("X-Forwarded-Proto") == "https"
}

// ourPage keeps a redirect inside the console.
func ourPage(address, fallback string) string {
	u, err := url.Parse(address)
	if err != nil || !strings.HasPrefix(address, "/admin/") || strings.Contains(u.Path, "/../") {
		return fallback
	}
	return address
}
