package provider

import (
	"io"
	"net/http"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/table"
)

// Guard is middleware that answers 403 unless the flag is on for the request's context. An unknown
// flag is off, and so is a variant whose value is false. contextOf should use what you have
// authenticated, not what the visitor says; nil means an empty context.
func Guard(e *edge.Edge, key string, contextOf func(*http.Request) edge.Context) func(http.Handler) http.Handler {
	return func(next http.Handler) http.Handler {
		return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			var context edge.Context
			if contextOf != nil {
				context = contextOf(r)
			}
			if result, _ := e.Evaluate(key, context); table.Allows(result.Enabled, result.Value) {
				next.ServeHTTP(w, r)
				return
			}
			w.Header().Set("Content-Type", "application/json")
			w.Header().Set("Cache-Control", "private, no-cache")
			w.WriteHeader(http.StatusForbidden)
			_, _ = io.WriteString(w, `{"error":"FLAG_OFF","message":"this feature is not available"}`)
		})
	}
}
