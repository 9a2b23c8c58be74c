package console

import (
	"cmp"
	"fmt"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// renderSignIn shows what went wrong with either way of signing in, if anything did.
func renderSignIn(r *request, status int, tokenProblem, ssoProblem string) error {
	return r.renderStatus(status, "sign-in", "Sign in", struct {
		SSO                      bool
		TokenProblem, SSOProblem string
	}{SSO: r.Auth.SingleSignOn() != nil, TokenProblem: tokenProblem, SSOProblem: ssoProblem})
}

func signInPage(r *request) error { return renderSignIn(r, http.StatusOK, "", "") }

func signIn(r *request) error {
	actor, err := r.Auth.Authenticate(strings.TrimSpace(r.http.PostFormValue("token")))
	actor = actor.In(actor.Home())
	if err == nil && !actor.May(access.SeeApprovals) {
		err = fmt.Errorf("the role %s cannot use the console", cmp.Or(actor.Role, "none"))
	}
	if err != nil {
		return renderSignIn(r, http.StatusOK, err.Error(), "")
	}
	return startSession(r, actor, r.query("next"))
}

func startSession(r *request, actor access.Actor, next string) error {
	setCookie(r, r.Auth.SessionCookie(), "/admin", r.Auth.NewSession(actor), access.SessionLength)
	http.Redirect(r.w, r.http, localURL(next, root), http.StatusSeeOther)
	return nil
}

func signOut(r *request) error {
	setCookie(r, r.Auth.SessionCookie(), "/admin", "", -time.Second)
	http.Redirect(r.w, r.http, signInURL, http.StatusSeeOther)
	return nil
}

// setCookie is Lax and not Strict, so that a link from a chat opens signed in; no GET changes anything.
func setCookie(r *request, name, path, value string, lasts time.Duration) {
	http.SetCookie(r.w, &http.Cookie{
		Name:     name,
		Value:    value,
		Path:     r.BasePath + path,
		MaxAge:   int(lasts.Seconds()),
		HttpOnly: true,
		SameSite: http.SameSiteLaxMode,
		Secure:   isHTTPS(r.http),
	})
}

func isHTTPS(r *http.Request) bool {
	return r.TLS != nil || r.Header.Get("X-Forwarded-Proto") == "https"
}

// attemptCookie is named after the attempt's state, so that two tabs can sign in at once.
func attemptCookie(query url.Values) string {
	return "flagedge_attempt_" + wire.Hash(query.Get("state"))[:12]
}

// beginSSO is reached by a link, since the content security policy lets no form lead to another site.
func beginSSO(r *request) error {
	// It must fit a cookie.
	next := r.query("next")
	if len(next) > 1500 {
		next = ""
	}
	page, attempt, err := r.Auth.BeginSSO(r.ctx(), origin(r)+r.BasePath+ssoURL+"/callback", next)
	if err != nil {
		return refuseSSO(r, err)
	}
	to, err := url.Parse(page)
	if err != nil {
		return err
	}
	setCookie(r, attemptCookie(to.Query()), ssoURL, attempt, access.AttemptLasts)
	http.Redirect(r.w, r.http, page, http.StatusSeeOther)
	return nil
}

func finishSSO(r *request) error {
	answer := r.http.URL.Query()
	var attempt string
	if cookie, err := r.http.Cookie(attemptCookie(answer)); err == nil {
		attempt = cookie.Value
		setCookie(r, cookie.Name, ssoURL, "", -time.Second)
	}
	visitor, err := r.Auth.FinishSSO(r.ctx(), attempt, answer)
	if err != nil {
		return refuseSSO(r, err)
	}
	// Whoever is on call must get in, so what cannot be stored now waits for the next time.
	if err := r.Directory.RememberSignIn(r.ctx(), visitor); err != nil {
		r.Logger.Warn("a person's sign-in could not be stored", "error", err)
	}
	return startSession(r, visitor.Actor, visitor.Next)
}

func refuseSSO(r *request, err error) error {
	refusal := r.Failures.AsRefusal(err)
	return renderSignIn(r, refusal.Status, "", refusal.Message)
}
