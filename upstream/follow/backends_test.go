package follow

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"io"
	"log"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/publish"
)

// A backend is a real upstream that a test can change and break.
type backend struct {
	options Options
	put     func(document string)
	// Each fault starts an outage and returns what ends it. The next put must then work.
	faults map[string]func() (repair func())
}

var inMemoryBackends = map[string]func(*testing.T) backend{
	"edge":     func(t *testing.T) backend { b, _ := edgeBackend(t); return b },
	"document": documentBackend,
}

var realBackends = map[string]func(*testing.T) backend{
	"file":           fileBackend,
	"redis":          func(t *testing.T) backend { return singleRedis(t, rig.StartRedis(t), "") },
	"redis-tls":      tlsRedisBackend,
	"redis-sentinel": sentinelBackend,
	"redis-cluster":  clusterBackend,
}

func nothing() {}

func fileBackend(t *testing.T) backend {
	path := filepath.Join(t.TempDir(), "flags.yaml")
	write := func(text string) func() func() {
		return func() func() { rig.Replace(t, path, text); return nothing }
	}
	return backend{
		options: Options{Sources: []string{path}},
		put:     func(document string) { rig.Replace(t, path, document) },
		faults: map[string]func() func(){
			"deleted": func() func() { rig.Must(t, os.Remove(path)); return nothing },
			"empty":   write(""),
			"cut off": write(`{"flags": {"edition": {}, `),
			"invalid": write("flags: {edition: {}, half: {rolout: {}}}\n" + numbered(0)),
		},
	}
}

// A front is an HTTP server whose behaviour a test swaps.
type front struct {
	URL     string
	t       *testing.T
	server  *http.Server
	handler atomic.Pointer[http.Handler]
}

func newFront(t *testing.T, handler http.Handler) *front {
	f := &front{URL: "http://" + rig.FreeAddress(t), t: t}
	f.handler.Store(&handler)
	f.listen()
	t.Cleanup(f.close)
	return f
}

func (f *front) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	(*f.handler.Load()).ServeHTTP(w, r)
}

func (f *front) listen() {
	server, listener := &http.Server{Handler: f}, rig.ListenInMemory(f.t, strings.TrimPrefix(f.URL, "http://"))
	go func() { _ = server.Serve(listener) }()
	f.server = server
}

func (f *front) close() { _ = f.server.Close() }

// swap also ends the connections that are open.
func (f *front) swap(handler http.HandlerFunc) (restore func()) {
	previous := f.handler.Swap(new(http.Handler(handler)))
	f.close()
	f.listen()
	return func() { f.handler.Store(previous) }
}

func (f *front) faults() map[string]func() func() {
	with := func(handler http.HandlerFunc) func() func() { return func() func() { return f.swap(handler) } }
	return map[string]func() func(){
		"refuses": func() func() {
			f.close()
			return f.listen
		},
		"hangs": with(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }),
		"hangs in the body": with(func(w http.ResponseWriter, r *http.Request) {
			_, _ = io.WriteString(w, "flags: {}\n")
			w.(http.Flusher).Flush()
			<-r.Context().Done()
		}),
		"502": with(func(w http.ResponseWriter, _ *http.Request) { http.Error(w, "flags: {}", http.StatusBadGateway) }),
		"429": with(func(w http.ResponseWriter, _ *http.Request) {
			// Without this, the edge would pause for a whole polling interval.
			w.Header().Set("Retry-After", "1")
			http.Error(w, "flags: {}", http.StatusTooManyRequests)
		}),
		"empty": with(func(http.ResponseWriter, *http.Request) {}),
		"invalid": with(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("ETag", `"x"`)
			_, _ = io.WriteString(w, "<html>Sign in</html>")
		}),
		"cut off": with(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Content-Length", "500")
			_, _ = io.WriteString(w, "flags:\n  edition: {}\n")
		}),
		"cut off with no length": with(func(w http.ResponseWriter, _ *http.Request) {
			conn, _, _ := w.(http.Hijacker).Hijack()
			_, _ = io.WriteString(conn, "HTTP/1.0 200 OK\r\n\r\nflags:\n  edition: {}\n")
			_ = conn.Close()
		}),
	}
}

func proxyTo(t *testing.T, target string) *httputil.ReverseProxy {
	u, err := url.Parse(target)
	rig.Must(t, err)
	proxy := httputil.NewSingleHostReverseProxy(u)
	proxy.ErrorLog = log.New(io.Discard, "", 0)
	transport := &http.Transport{DialContext: rig.Dial}
	t.Cleanup(transport.CloseIdleConnections)
	proxy.Transport = transport
	return proxy
}

func edgeBackend(t *testing.T) (backend, *front) {
	origin := serve(t, httpapi.Options{Access: httpapi.Access{OpsTokens: []string{"ops"}}})
	f := newFront(t, proxyTo(t, origin.URL))
	return backend{
		options: Options{Sources: []string{f.URL}, Token: "ops"},
		put:     func(document string) { rig.Must(t, origin.edge.Load(parse(t, document))) },
		faults:  f.faults(),
	}, f
}

func documentBackend(t *testing.T) backend {
	var current atomic.Pointer[string]
	f := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		text := *current.Load()
		w.Header().Set("ETag", fmt.Sprintf(`"%x"`, sha256.Sum256([]byte(text))))
		http.ServeContent(w, r, "", time.Time{}, strings.NewReader(text))
	}))
	return backend{
		options: Options{Sources: []string{f.URL + "/config/flags.yaml"}, Poll: timeUnit},
		put:     func(document string) { current.Store(&document) },
		faults:  f.faults(),
	}
}

func redisBackend(t *testing.T, address string) backend {
	return backend{
		options: Options{Sources: []string{address}},
		put: func(document string) {
			rig.Eventually(t, "Redis to take a write", func() bool {
				_, err := publish.ToRedis(t.Context(), address, "", parse(t, document))
				return err == nil
			})
		},
	}
}

func freeze(servers ...*rig.Redis) func() func() {
	send := func(signal syscall.Signal) {
		for _, server := range servers {
			server.Signal(signal)
		}
	}
	return func() func() {
		send(syscall.SIGSTOP)
		return func() { send(syscall.SIGCONT) }
	}
}

func singleRedis(t *testing.T, server *rig.Redis, address string) backend {
	b := redisBackend(t, cmp.Or(address, server.URL()))
	overwrite := func(fields ...string) func() func() {
		return func() func() {
			rig.Must(t, server.Client.HSet(t.Context(), "flagedge:snapshot", append(fields, "etag", strconv.Itoa(len(fields[1])))).Err())
			rig.Must(t, server.Client.Publish(t.Context(), "flagedge:changes", "").Err())
			return func() { server.Client.Del(t.Context(), "flagedge:snapshot") }
		}
	}
	b.faults = map[string]func() func(){
		"killed":         func() func() { server.Kill(); return server.Restart },
		"frozen":         freeze(server),
		"back but empty": func() func() { server.Restart(); return nothing },
		"invalid":        overwrite("document", `{"flags":{"edi`),
		"a newer format": overwrite("format", "2"),
	}
	return b
}

func tlsRedisBackend(t *testing.T) backend {
	certificate, address := rig.NewCertificate(t), rig.FreeAddress(t)
	server := rig.StartRedis(t, "--tls-port", rig.Port(address), "--tls-cert-file", certificate.CertFile, "--tls-key-file", certificate.KeyFile,
		"--tls-auth-clients", "no", "--user", "edge", "on", ">p@ss/word", "~*", "&*", "+@all")
	return singleRedis(t, server, "rediss://edge:p%40ss%2Fword@"+address+"?ca="+certificate.CertFile)
}

func sentinelBackend(t *testing.T) backend {
	address, master, sentinel := rig.StartSentinel(t)
	b := redisBackend(t, address)
	b.faults = map[string]func() func(){"failover": func() func() {
		rig.Must(t, master.Client.Wait(t.Context(), 1, rig.Patience).Err())
		// A quorum that one sentinel cannot reach holds the failover back until the outage has been seen.
		rig.Must(t, sentinel.Client.Do(t.Context(), "sentinel", "set", "main", "quorum", 2).Err())
		master.Kill()
		return func() {
			rig.Must(t, sentinel.Client.Do(t.Context(), "sentinel", "set", "main", "quorum", 1).Err())
			sentinel.Await("the failover", func() bool { return strings.Contains(sentinel.Output(), "+switch-master") })
		}
	}}
	return b
}

func clusterBackend(t *testing.T) backend {
	address, nodes := rig.StartCluster(t)
	b := redisBackend(t, address)
	b.faults = map[string]func() func(){"frozen": freeze(nodes...)}
	return b
}
