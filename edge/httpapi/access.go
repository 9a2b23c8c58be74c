package httpapi

import (
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/httpapi/internal/admission"
	"github.com/flagedge/flagedge/edge/table"
)

// Access says who may call. With no tokens, all is open on loopback and sockets, and nothing elsewhere.
type Access struct {
	// PublicTokens open evaluation of clientVisible flags, and events. Browsers may hold them.
	PublicTokens []string
	// Tokens open the evaluation routes.
	Tokens []string
	// OpsTokens open those and the operating routes.
	OpsTokens []string
	// NoAuth opens evaluation to anyone, on any address.
	NoAuth bool
	// CORSOrigins are the origins whose pages may read answers, or "*".
	CORSOrigins []string
}

// ErrOpenListener refuses to serve the network by accident.
var ErrOpenListener = errors.New("other machines can reach this address, and no token is set")

// An accessLevel is what a caller has, or a route needs. Each includes those before it.
type accessLevel uint8

const (
	noAccess accessLevel = iota
	public
	// anonymous is --no-auth: every flag, but no reporting.
	anonymous
	service
	operator
)

// A caller is the holder of one token, or whoever comes to one listener with none.
type caller struct {
	token []byte
	level accessLevel
	// metricsOnly is set for whoever comes to a metrics listener.
	metricsOnly bool
	// bulk is OFREP's envelope, which tells the caller how to reach the event stream.
	bulk table.Envelope
	// quota is this caller's share of what large requests may hold.
	quota *admission.Quota
	// removed is closed when a reload takes the token away.
	removed chan struct{}
}

func (s *Server) newCaller(token string, level accessLevel) *caller {
	return &caller{
		token:   []byte(token),
		level:   level,
		bulk:    s.bulkEnvelope(token),
		quota:   admission.NewQuota(),
		removed: make(chan struct{}),
	}
}

// tokenHolders has a caller for each configured token.
type tokenHolders []*caller

// newTokenHolders keeps the current caller of each token that stays as it is.
func (s *Server) newTokenHolders(a Access, current tokenHolders) (callers tokenHolders, err error) {
	byLevel := map[accessLevel][]string{public: a.PublicTokens, service: a.Tokens, operator: a.OpsTokens}
	unprintable := func(r rune) bool { return r <= ' ' || r > '~' }
	for level, tokens := range byLevel {
		for _, token := range tokens {
			if token == "" || strings.ContainsFunc(token, unprintable) {
				return nil, errors.New("a token must be printable ASCII with no spaces, and not empty")
			}
			if earlier := callers.find(token); earlier != nil {
				if earlier.level != level {
					return nil, errors.New("one token is given as two kinds")
				}
				continue
			}
			c := current.find(token)
			if c == nil || c.level != level {
				c = s.newCaller(token, level)
			}
			callers = append(callers, c)
		}
	}
	return callers, nil
}

func (a Access) hasTokens() bool { return len(a.PublicTokens)+len(a.Tokens)+len(a.OpsTokens) > 0 }

// Check refuses an address that would be open by accident. It takes HOST:PORT or unix:PATH.
func (a Access) Check(address string) error {
	if a.NoAuth || a.hasTokens() || strings.HasPrefix(address, "unix:") {
		return nil
	}
	resolved, err := net.ResolveTCPAddr("tcp", address)
	if err != nil {
		return err
	}
	if !isLocal(resolved) {
		return fmt.Errorf("%s: %w", address, ErrOpenListener)
	}
	return nil
}

func isLocal(address net.Addr) bool {
	tcp, isTCP := address.(*net.TCPAddr)
	return (isTCP && tcp.IP.IsLoopback()) || address.Network() == "unix"
}

// levelWithoutToken is what a caller with no token has on this listener.
func (a Access) levelWithoutToken(address net.Addr) accessLevel {
	switch {
	case isLocal(address) && !a.hasTokens():
		return operator
	case a.NoAuth:
		return anonymous
	}
	return noAccess
}

// find is nil for a token that is not ours.
func (holders tokenHolders) find(token string) *caller {
	if token != "" {
		for _, c := range holders {
			if subtle.ConstantTimeCompare(c.token, []byte(token)) == 1 {
				return c
			}
		}
	}
	return nil
}

// identify is nil for a request with none of our tokens.
func (holders tokenHolders) identify(ctx *fasthttp.RequestCtx, h *headers, to *route) *caller {
	if c := holders.find(h.apiKey); c != nil || to.gate {
		return c
	}
	if to.tokenInQuery && ctx.QueryArgs().Has("token") {
		return holders.find(string(ctx.QueryArgs().Peek("token")))
	}
	return holders.find(h.bearer)
}

func (c *caller) authorise(ctx *fasthttp.RequestCtx, h *headers, to *route) error {
	switch {
	case c.metricsOnly:
		if !to.monitoring {
			return notFound("this address has only /healthz, /readyz and /metrics")
		}
	case c.level >= to.needs:
		// An operator with no token is any local program, at an edge that has no tokens.
		if to.needs >= service && c.level == operator && len(c.token) == 0 && mayBeFromBrowser(ctx, h.origin) {
			return Forbidden(
				"web pages cannot use this route; call it as localhost with no Origin header, or set a token")
		}
	case c.level == noAccess:
		return unauthorized(ctx, "Bearer", "send a valid token as Authorization: Bearer or X-API-Key")
	case to.needs == operator:
		return Forbidden("this route needs an ops token")
	default:
		return Forbidden("this route needs a service token")
	}
	return nil
}

func unauthorized(ctx *fasthttp.RequestCtx, challenge, message string) error {
	ctx.Response.Header.Set(fasthttp.HeaderWWWAuthenticate, challenge)
	return NewError(fasthttp.StatusUnauthorized, "UNAUTHORIZED", "%s", message)
}

// mayBeFromBrowser also catches a page whose own name has been pointed at 127.0.0.1: its requests
// carry no Origin, but they do carry that name.
func mayBeFromBrowser(ctx *fasthttp.RequestCtx, origin string) bool {
	site := string(ctx.Request.Header.Peek("Sec-Fetch-Site"))
	if origin != "" || (site != "" && site != "none") {
		return true
	}
	named := url.URL{Host: strings.ToLower(string(ctx.Request.Header.Host()))}
	host := named.Hostname()
	_, err := netip.ParseAddr(host)
	isName := err != nil && host != ""
	isLocalhost := host == "localhost" || strings.HasSuffix(host, ".localhost")
	return isName && !isLocalhost && ctx.LocalAddr().Network() != "unix"
}
