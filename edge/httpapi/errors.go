package httpapi

import (
	"errors"
	"fmt"
	"net"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// An Error is a refusal whose message is fit for the caller.
type Error struct {
	status        int
	code, message string
}

func (e *Error) Error() string { return e.message }

// NewError takes an HTTP status, and the code that callers tell errors apart by.
func NewError(status int, code, format string, args ...any) *Error {
	return &Error{status: status, code: code, message: fmt.Sprintf(format, args...)}
}

// BadRequest is a 400.
func BadRequest(code, format string, args ...any) *Error {
	return NewError(fasthttp.StatusBadRequest, code, format, args...)
}

// Forbidden is a 403.
func Forbidden(format string, args ...any) *Error {
	return NewError(fasthttp.StatusForbidden, "FORBIDDEN", format, args...)
}

func notFound(format string, args ...any) *Error {
	return NewError(fasthttp.StatusNotFound, "NOT_FOUND", format, args...)
}

func errNoFlag(key string) *Error {
	return NewError(fasthttp.StatusNotFound, flagNotFound, "there is no flag %s", scalar.Quote(key))
}

// Unavailable is an error that is worth trying again.
func Unavailable(code, format string, args ...any) *Error {
	return NewError(fasthttp.StatusServiceUnavailable, code, format, args...)
}

// The codes that OFREP defines too. On its routes, any other is GENERAL.
const (
	parseError     = "PARSE_ERROR"
	invalidContext = "INVALID_CONTEXT"
	flagNotFound   = "FLAG_NOT_FOUND"
)

const invalidRequest = "INVALID_REQUEST"

var (
	errNotReady = Unavailable("NOT_READY", "no flag document has been loaded yet")
	errBusy     = Unavailable("BUSY", "too many large requests are under way; send fewer at once")
	errInternal = NewError(fasthttp.StatusInternalServerError, "INTERNAL",
		"the request failed inside flagedge; its log has the cause")
)

func errorBody(e *Error) []byte {
	body := fmt.Appendf(nil, `{"error":%q,"message":`, e.code)
	body = jsontape.AppendString(body, e.message)
	return append(body, '}')
}

// ofrepErrorBody takes an empty key for a request that names no flag.
func ofrepErrorBody(e *Error, key string) []byte {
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

func readError(err error) *Error {
	if errors.Is(err, fasthttp.ErrBodyTooLarge) {
		return NewError(fasthttp.StatusRequestEntityTooLarge, "BODY_TOO_LARGE",
			"the body is larger than the limit of 1 MiB")
	}
	if _, ok := errors.AsType[*fasthttp.ErrSmallBuffer](err); ok {
		return NewError(fasthttp.StatusRequestHeaderFieldsTooLarge, "HEADERS_TOO_LARGE",
			"the headers are larger than the limit of 32 KiB")
	}
	network, ok := errors.AsType[net.Error](err)
	if (ok && network.Timeout()) || errors.Is(err, fasthttp.ErrTimeout) {
		return NewError(fasthttp.StatusRequestTimeout, "TIMEOUT", "the request took too long to arrive")
	}
	return BadRequest("MALFORMED_HTTP", "the request is not valid HTTP: %v", err)
}
