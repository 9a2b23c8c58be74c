package console

import (
	"net/http"
	"net/url"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// attemptCookie is named after the attempt's state, so that two tabs can sign in at once.
func attemptCookie(query url.Values) string {
	return "flagedge_attempt_" + wire.Hash(query.Get("state"))[:12]
}

// beginSSO is reached by a link, since the content security policy lets no form lead to another site.
func (v *visit) beginSSO() error {
	callback := url.URL{Scheme: "http", Host: v.r.Host, Path: v.service.BasePath() + ssoURL + "/callback"}
	if v.isSecure() {
		callback.Scheme = "https"
	}
	// It must fit a cookie.
	next := v.query("next")
	if len(next) > 1500 {
		next = ""
	}
	page, attempt, err := v.service.BeginSSO(v.r.Context(), callback.String(), next)
	if err != nil {
		return v.refuseSSO(err)
	}
	to, err := url.Parse(page)
	if err != nil {
		return err
	}
	v.setCookie(attemptCookie(to.Query()), ssoURL, attempt, access.AttemptLasts)
	http.Redirect(v.w, v.r, page, http.StatusSeeOther)
	return nil
}

func (v *visit) finishSSO() error {
	answer := v.r.URL.Query()
	var attempt string
	if cookie, err := v.r.Cookie(attemptCookie(answer)); err == nil {
		attempt = cookie.Value
		v.setCookie(cookie.Name, ssoURL, "", -time.Second)
	}
	actor, next, err := v.service.FinishSSO(v.r.Context(), attempt, answer)
	if err != nil {
		return v.refuseSSO(err)
	}
	return v.startSession(actor, next)
}

func (v *visit) refuseSSO(err error) error {
	refusal := v.service.AsRefusal(err)
	return v.renderSignIn(refusal.Status, signInPage{SSOProblem: refusal.Message})
}
