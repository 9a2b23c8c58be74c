package httpapi

import (
	"cmp"
	"crypto/subtle"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"

	"github.com/valyala/fasthttp"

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

// A clearance is what a caller has, or a route needs. Each includes those before it.
type clearance uint8

const (
	nobody clearance = iota
	public
	// anonymous is --no-auth: every flag, but no reporting.
	anonymous
	service
	operator
)

// A caller is the holder of one token, or whoever comes to one listener with none.
type caller struct {
	token     []byte
	clearance clearance
	// monitor is whoever comes to a metrics listener.
	monitor bool
	// bulk is OFREP's envelope, which tells the caller how to reach the event stream.
	bulk table.Envelope
	// memory is this caller's share of what large requests may hold.
	memory *memoryPool
}

func (s *Server) newCaller(token string, has clearance) *caller {
	return &caller{
		token:     []byte(token),
		clearance: has,
		bulk:      s.bulkEnvelope(token),
		memory:    newMemoryPool(callerWorkingBytes, callerWaitingBytes),
	}
}

// isNeighbour reports whether the caller is a local program at an edge that has no tokens.
func (c *caller) isNeighbour() bool { return c.clearance == operator && len(c.token) == 0 }

func (s *Server) tokenHolders() (callers []*caller, err error) {
	a := s.options.Access
	byClearance := map[clearance][]string{public: a.PublicTokens, service: a.Tokens, operator: a.OpsTokens}
	unprintable := func(r rune) bool { return r <= ' ' || r > '~' }
	for has, tokens := range byClearance {
		for _, token := range tokens {
			if token == "" || strings.ContainsFunc(token, unprintable) {
				return nil, errors.New("a token must be printable ASCII with no spaces, and not empty")
			}
			asOtherKind := func(c *caller) bool { return string(c.token) == token && c.clearance != has }
			if slices.ContainsFunc(callers, asOtherKind) {
				return nil, errors.New("one token is given as two kinds")
			}
			callers = append(callers, s.newCaller(token, has))
		}
	}
	return callers, nil
}

func (a Access) hasTokens() bool { return len(a.PublicTokens)+len(a.Tokens)+len(a.OpsTokens) > 0 }

// Check refuses an address that would be open by accident. It takes HOST:PORT or unix:PATH.
func (a Access) Check(address string) error {
	_, isSocket := socketPath(address)
	if a.NoAuth || a.hasTokens() || isSocket {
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

// tokenless is what a caller with no token has on this listener.
func (a Access) tokenless(address net.Addr) clearance {
	switch {
	case isLocal(address) && !a.hasTokens():
		return operator
	case a.NoAuth:
		return anonymous
	}
	return nobody
}

func (s *Server) holderOf(token string) *caller {
	if token != "" {
		for _, c := range s.callers {
			if subtle.ConstantTimeCompare(c.token, []byte(token)) == 1 {
				return c
			}
		}
	}
	return nil
}

func (r *request) authorise() error {
	if r.caller.monitor {
		if !r.route.monitoring {
			return refusal(fasthttp.StatusNotFound, "NOT_FOUND", "this address has only /healthz, /readyz and /metrics")
		}
		return nil
	}
	if s := r.server; len(s.callers) > 0 {
		r.caller = cmp.Or(s.holderOf(r.headers.apiKey), r.otherHolder(), r.caller)
	}
	switch needs := r.route.needs; {
	case r.caller.clearance == nobody && needs > nobody:
		r.header("Www-Authenticate", "Bearer")
		return refusal(fasthttp.StatusUnauthorized, "UNAUTHORIZED",
			"send a valid token as Authorization: Bearer or X-API-Key")
	case r.caller.clearance < needs && needs == operator:
		return refusal(fasthttp.StatusForbidden, "FORBIDDEN", "this route needs an ops token")
	case r.caller.clearance < needs:
		return refusal(fasthttp.StatusForbidden, "FORBIDDEN", "this route needs a service token")
	case r.caller.isNeighbour() && needs >= service && r.mayBeFromAPage():
		return refusal(fasthttp.StatusForbidden, "FORBIDDEN",
			"web pages cannot use this route; call it as localhost with no Origin header, or set a token")
	}
	return nil
}

// otherHolder looks for a token outside X-API-Key.
func (r *request) otherHolder() *caller {
	switch {
	case r.route.gate:
		return nil
	case r.route.tokenInQuery && r.ctx.QueryArgs().Has("token"):
		return r.server.holderOf(string(r.ctx.QueryArgs().Peek("token")))
	}
	return r.server.holderOf(r.headers.bearer)
}

// mayBeFromAPage also catches a page whose own name has been pointed at 127.0.0.1: its requests
// carry no Origin, but they do carry that name.
func (r *request) mayBeFromAPage() bool {
	site := string(r.ctx.Request.Header.Peek("Sec-Fetch-Site"))
	if r.headers.origin != "" || (site != "" && site != "none") {
		return true
	}
	named := url.URL{Host: strings.ToLower(string(r.ctx.Request.Header.Host()))}
	host := named.Hostname()
	_, err := netip.ParseAddr(host)
	isName := err != nil && host != ""
	isLocalhost := host == "localhost" || strings.HasSuffix(host, ".localhost")
	return isName && !isLocalhost && r.ctx.LocalAddr().Network() != "unix"
}
