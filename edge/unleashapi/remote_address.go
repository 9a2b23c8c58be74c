package unleashapi

import (
	"cmp"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// peerOf is not valid for a unix socket.
func peerOf(request *fasthttp.RequestCtx) netip.Addr {
	if peer, isTCP := request.RemoteAddr().(*net.TCPAddr); isTCP {
		return peer.AddrPort().Addr().Unmap().WithZone("")
	}
	return netip.Addr{}
}

func isIn(networks []netip.Prefix, address netip.Addr) bool {
	return slices.ContainsFunc(networks, func(network netip.Prefix) bool { return network.Contains(address) })
}

var probePaths = []string{"/healthz", "/readyz", "/internal-backstage/health", "/internal-backstage/ready"}

// admit goes by the peer, as Edge does, and never by a header. A container may always probe itself.
func (h *handlers) admit(request *fasthttp.RequestCtx, routePath string) error {
	peer := peerOf(request)
	isAllowed := (len(h.options.Allow) == 0 || isIn(h.options.Allow, peer)) && !isIn(h.options.Deny, peer)
	if isAllowed || !peer.IsValid() || peer.IsLoopback() && slices.Contains(probePaths, routePath) {
		return nil
	}
	return httpapi.Forbidden("this edge takes no requests from %v", peer)
}

// addressOf is empty if the caller has none.
func (h *handlers) addressOf(r *httpapi.Request) string {
	address := peerOf(r.HTTP())
	if h.options.TrustProxy && (len(h.options.TrustedProxies) == 0 || isIn(h.options.TrustedProxies, address)) {
		header := &r.HTTP().Request.Header
		var client netip.Addr
		// Proxy does not read this one.
		if h.options.Proxy == nil {
			client = h.clientIn(jsontape.View(header.Peek("Forwarded")), forParameter)
		}
		if !client.IsValid() {
			client = h.clientIn(jsontape.View(header.Peek("X-Forwarded-For")), strings.TrimSpace)
		}
		address = cmp.Or(client, address)
	}
	if !address.IsValid() {
		return ""
	}
	scratch := r.Scratch()
	from := len(*scratch)
	*scratch = address.AppendTo(*scratch)
	return jsontape.View((*scratch)[from:])
}

// clientIn gives the last hop that is not a trusted proxy or, with no list of those, the first hop.
// Proxy takes the first hop also if all are trusted.
func (h *handlers) clientIn(hops string, nodeOf func(hop string) string) (client netip.Addr) {
	for hop := range strings.SplitSeq(hops, ",") {
		address, ok := unleash.ParseAddress(withoutPort(strings.Trim(nodeOf(hop), `" `)))
		switch {
		case !ok:
		case len(h.options.TrustedProxies) == 0:
			return address
		case !isIn(h.options.TrustedProxies, address), h.options.Proxy != nil && !client.IsValid():
			client = address
		}
	}
	return client
}

func forParameter(hop string) string {
	for pair := range strings.SplitSeq(hop, ";") {
		if name, value, _ := strings.Cut(strings.TrimSpace(pair), "="); strings.EqualFold(name, "for") {
			return value
		}
	}
	return ""
}

func withoutPort(node string) string {
	if bracketed, is := strings.CutPrefix(node, "["); is {
		node, _, _ = strings.Cut(bracketed, "]")
	} else if strings.Count(node, ":") == 1 {
		node, _, _ = strings.Cut(node, ":")
	}
	return node
}
