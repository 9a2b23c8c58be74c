package rig

import (
	"bufio"
	"bytes"
	"io"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync"
	"testing"
)

// startWorkerCache starts the store behind workerd's Cache API, which has none of its own, and gives its address.
// Unlike Cloudflare's, it keeps whatever it is given, so a test sees all that a worker would share.
func startWorkerCache(tb testing.TB) string {
	var responses sync.Map
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		key := [3]string{r.Header.Get("CF-Cache-Namespace"), r.Host, r.URL.RequestURI()}
		if r.Method == http.MethodPut {
			// The body is a whole HTTP response.
			if text, err := io.ReadAll(r.Body); err == nil {
				responses.Store(key, text)
			}
			w.WriteHeader(http.StatusNoContent)
			return
		}
		text, ok := responses.Load(key)
		if !ok {
			w.Header().Set("CF-Cache-Status", "MISS")
			w.WriteHeader(http.StatusGatewayTimeout)
			return
		}
		stored, err := http.ReadResponse(bufio.NewReader(bytes.NewReader(text.([]byte))), nil)
		if err != nil {
			tb.Errorf("the worker cached something that is not a response: %v", err)
			return
		}
		defer stored.Body.Close()
		maps.Copy(w.Header(), stored.Header)
		w.Header().Set("CF-Cache-Status", "HIT")
		w.WriteHeader(stored.StatusCode)
		_, _ = io.Copy(w, stored.Body)
	}))
	tb.Cleanup(server.Close)
	return server.Listener.Addr().String()
}
