package identity

import (
	"log/slog"
	"net/http"
	"testing"
	"testing/synctest"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func (s subject) reload(options Options) error {
	return reload.Run(s.t.Context(), slog.New(slog.DiscardHandler), func(plan *reload.Plan) error {
		return s.Reload(s.t.Context(), plan, options)
	})
}

func TestANewSecretEndsTheJWTsOfTheOldOne(t *testing.T) {
	signedBy := func(secret string) string { return rig.Sign(jwt.SigningMethodHS256, []byte(secret), "", nil) }
	v, cached := start(t, Options{Secret: "old"}), signedBy("old")
	v.accepts(cached)
	rig.Contains(t, v.reload(Options{}).Error(), "restart")
	v.accepts(cached)
	rig.Must(t, v.reload(Options{Secret: "new"}))
	v.refuses(cached, "signature")
	v.accepts(signedBy("new"))
}

func TestANewJWKSURLMustWorkUnlessTheIssuerIsDown(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		old, next := rig.NewSigningKey(t, "old"), rig.NewSigningKey(t, "next")
		issuer := startIssuer(t, old)
		v, oldToken := start(t, Options{}), old.Sign(nil)
		v.accepts(oldToken)
		v.accepts(oldToken)

		published := issuer.handler
		issuer.serve(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.String() != jwksURL {
				w.WriteHeader(http.StatusNotFound)
			}
			published(w, r)
		})
		rig.Contains(t, v.reload(Options{JWKSURL: jwksURL + "-mistyped"}).Error(), "404")
		v.accepts(oldToken)

		issuer.serve(nil)
		rig.Must(t, v.reload(Options{JWKSURL: jwksURL + "?key=2"}))
		v.accepts(oldToken)

		issuer.publish(next)
		rig.Must(t, v.reload(Options{JWKSURL: jwksURL + "?key=3"}))
		v.refuses(oldToken, "not in the JWKS")
		v.accepts(next.Sign(nil))
	})
}
