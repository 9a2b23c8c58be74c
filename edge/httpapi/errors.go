package httpapi

import (
	"errors"
	"fmt"
	"io"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/valyala/fasthttp"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// An apiError is a refusal whose message is fit for the caller.
type apiError struct {
	status        int
	code, message string
}

func (e *apiError) Error() string { return e.message }

func refusal(status int, code, format string, args ...any) *apiError {
	return &apiError{status: status, code: code, message: fmt.Sprintf(format, args...)}
}

func badRequest(code, format string, args ...any) *apiError {
	return refusal(fasthttp.StatusBadRequest, code, format, args...)
}

// unavailable is a refusal that is worth trying again.
func unavailable(code, format string, args ...any) *apiError {
	return refusal(fasthttp.StatusServiceUnavailable, code, format, args...)
}

// The codes that OFREP defines too. On its routes, any other is GENERAL.
const (
	parseError     = "PARSE_ERROR"
	invalidContext = "INVALID_CONTEXT"
	flagNotFound   = "FLAG_NOT_FOUND"
)

const invalidRequest = "INVALID_REQUEST"

var errInternal = refusal(fasthttp.StatusInternalServerError, "INTERNAL",
	"the request failed inside flagedge; its log has the cause")

// quote shortens and quotes the caller's text for a message.
func quote(text string) string {
	if len(text) > 120 {
		return strconv.Quote(strings.ToValidUTF8(text[:120], "")) + "..."
	}
	return strconv.Quote(text)
}

// writeError leaves the headers alone, unlike fasthttp's ctx.Error.
func (r *request) writeError(err error) {
	e, ok := errors.AsType[*apiError](err)
	if !ok {
		r.server.log.Error("a request failed", zap.Error(err))
		e = errInternal
	}
	r.ending = refused
	if e.status >= fasthttp.StatusInternalServerError {
		r.ending = failed
	}
	if e.status == fasthttp.StatusServiceUnavailable {
		r.header("Retry-After", "1")
	}
	r.ctx.SetStatusCode(e.status)
	r.ctx.SetContentType("application/json")
	if r.route.ofrep {
		r.ctx.SetBody(e.ofrepBody(r.key))
	} else {
		r.ctx.SetBody(e.body())
	}
}

func (e *apiError) body() []byte {
	body := fmt.Appendf(nil, `{"error":%q,"message":`, e.code)
	body = jsontape.AppendString(body, e.message)
	return append(body, '}')
}

// ofrepBody takes an empty key for a request that names no flag.
func (e *apiError) ofrepBody(key string) []byte {
	body := []byte{'{'}
	if key != "" {
		body = append(body, `"key":`...)
		body = jsontape.AppendString(body, key)
		body = append(body, ',')
	}
	code := e.code
	if code != parseError && code != invalidContext && code != flagNotFound {
		code = "GENERAL"
	}
	body = fmt.Appendf(body, `"errorCode":%q,"errorDetails":`, code)
	body = jsontape.AppendString(body, e.message)
	return append(body, '}')
}

// refuseUnread answers a request that fasthttp would not read to its end.
func (s *Server) refuseUnread(ctx *fasthttp.RequestCtx, cause error) {
	r := &request{server: s, ctx: ctx}
	// The route, if the request got that far, decides the shape of the error.
	_ = r.findRoute()
	r.readHeaders()
	r.allowOrigin()
	r.writeError(unreadCause(cause))
	s.traffic.deal().count(r.route.number, refused, 0)
	ctx.SetConnectionClose()
	sendAndLinger(ctx)
}

// sendAndLinger sends the answer, and then discards input for a moment. Closing with unread input
// resets the connection, and a client that is still sending would lose the answer.
func sendAndLinger(ctx *fasthttp.RequestCtx) {
	conn := ctx.Conn()
	_ = conn.SetDeadline(time.Now().Add(time.Second))
	half, ok := conn.(interface{ CloseWrite() error })
	if !ok {
		return
	}
	if _, err := ctx.Response.WriteTo(conn); err != nil {
		return
	}
	if err := half.CloseWrite(); err != nil {
		return
	}
	_, _ = io.CopyN(io.Discard, conn, 64*maxBodyBytes)
}

func unreadCause(err error) *apiError {
	if errors.Is(err, fasthttp.ErrBodyTooLarge) {
		return refusal(fasthttp.StatusRequestEntityTooLarge, "BODY_TOO_LARGE",
			"the body is larger than the limit of 1 MiB")
	}
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		return refusal(fasthttp.StatusRequestHeaderFieldsTooLarge, "HEADERS_TOO_LARGE",
			"the headers are larger than the limit of 32 KiB")
	}
	network, ok := errors.AsType[net.Error](err)
	if (ok && network.Timeout()) || errors.Is(err, fasthttp.ErrTimeout) {
		return refusal(fasthttp.StatusRequestTimeout, "TIMEOUT", "the request took too long to arrive")
	}
	return badRequest("MALFORMED_HTTP", "the request is not valid HTTP: %v", err)
}
