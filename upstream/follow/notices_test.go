package follow

import (
	"errors"
	"io"
	"net/http"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/publish"
)

// interceptEvents puts a faulty proxy before the event stream alone.
func interceptEvents(f *front, intercept func(w http.ResponseWriter, r *http.Request, origin http.Handler)) {
	origin := *f.handler.Load()
	f.swap(func(w http.ResponseWriter, r *http.Request) {
		if strings.HasSuffix(r.URL.Path, "/events") {
			intercept(w, r, origin)
		} else {
			origin.ServeHTTP(w, r)
		}
	})
}

// A filteredWriter passes the headers on, and the body through write.
type filteredWriter struct {
	http.ResponseWriter
	write func([]byte)
}

func (w filteredWriter) Write(p []byte) (int, error) { w.write(p); return len(p), nil }
func (w filteredWriter) Flush()                      { w.ResponseWriter.(http.Flusher).Flush() }

// byteByByte makes a read of each byte, since a connection in memory has no buffer.
func byteByByte(w http.ResponseWriter) filteredWriter {
	return filteredWriter{w, func(p []byte) {
		for i := range p {
			_, _ = w.Write(p[i : i+1])
			w.(http.Flusher).Flush()
		}
	}}
}

func TestChangesArriveThroughABadStream(t *testing.T) {
	t.Parallel()
	for name, intercept := range map[string]func(http.ResponseWriter, *http.Request, http.Handler){
		"silent after its first event": func(w http.ResponseWriter, r *http.Request, _ http.Handler) {
			_, _ = io.WriteString(byteByByte(w), "data: {\"note\":\"Zoë 😀\"}\r\n\r\n")
			<-r.Context().Done()
		},
		"held in a proxy's buffer": func(w http.ResponseWriter, r *http.Request, origin http.Handler) {
			origin.ServeHTTP(filteredWriter{w, func([]byte) {}}, r)
		},
		"not offered": func(w http.ResponseWriter, r *http.Request, _ http.Handler) { http.NotFound(w, r) },
	} {
		t.Run(name, func(t *testing.T) {
			rig.WithFakeClock(t, func(t *testing.T) {
				b, f := edgeBackend(t)
				interceptEvents(f, intercept)
				b.put(numbered(1))
				n := follow(t, b.options)
				for edition := 1; edition < 4; edition++ {
					b.put(numbered(edition))
					n.awaitEdition(edition, false)
				}
				n.awaitLog("notices are not arriving")
			})
		})
	}
}

func TestACharacterSplitAcrossReads(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		b, f := edgeBackend(t)
		origin := *f.handler.Load()
		var streams atomic.Int32
		f.swap(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Set("Accept-Encoding", "identity"); strings.HasSuffix(r.URL.Path, "/events") {
				streams.Add(1)
			}
			origin.ServeHTTP(byteByByte(w), r)
		})
		b.put(numbered(1))
		b.options.timeUnit = time.Second
		n := follow(t, b.options)
		for edition := 2; edition < 5; edition++ {
			b.put(numbered(edition))
			n.awaitEdition(edition, false)
		}
		n.Get("/api/v1/features/edition").Expect(t, 200, `"value":"Zoë"`)
		rig.Equal(t, "streams opened", streams.Load(), 1)
	})
}

func TestALostNoticeIsCaughtByThePoll(t *testing.T) {
	t.Parallel()
	server := rig.StartRedis(t)
	b := redisBackend(t, server.URL()+"/3?prefix=prod")
	b.put(numbered(1))
	b.options.Poll = timeUnit
	n := follow(t, b.options)
	n.awaitEdition(1, false)
	conn := server.Client.Conn()
	defer conn.Close()
	rig.Must(t, conn.Select(t.Context(), 3).Err())
	rig.Must(t, conn.HSet(t.Context(), "prod:snapshot", "etag", "unannounced", "document", numbered(2)).Err())
	n.awaitEdition(2, false)
}

func TestANoticeLostWhileResubscribing(t *testing.T) {
	t.Parallel()
	server := rig.StartRedis(t)
	b := redisBackend(t, server.URL())
	b.put(numbered(1))
	n := follow(t, b.options)
	server.AwaitReply("flagedge:changes", "pubsub", "channels")
	rig.Must(t, server.Client.HSet(t.Context(), "flagedge:snapshot", "etag", "unannounced", "document", numbered(2)).Err())
	rig.Must(t, server.Client.ClientKillByFilter(t.Context(), "TYPE", "pubsub").Err())
	n.awaitEdition(2, false)
}

func TestAnETagIsKeptOnlyForWhatIsServed(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		var body atomic.Pointer[string]
		var unchanged atomic.Int32
		body.Store(new(`{"flags": {"edi`))
		f := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set("ETag", `"same"`); r.Header.Get("If-None-Match") == `"same"` {
				unchanged.Add(1)
				w.WriteHeader(http.StatusNotModified)
				return
			}
			_, _ = io.WriteString(w, *body.Load())
		}))
		n := follow(t, Options{Sources: []string{f.URL + "/flags"}, Poll: timeUnit})
		n.awaitBreaker(0, "open")
		n.Get("/readyz").Expect(t, 503)
		body.Store(new(numbered(1)))
		n.awaitEdition(1, false)
		rig.Eventually(t, "polls to use the ETag", func() bool { return unchanged.Load() > 1 })
	})
}

func TestANoticeGoesPastAnOpenBreaker(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		b, f := edgeBackend(t)
		origin := *f.handler.Load()
		var broken atomic.Bool
		f.swap(func(w http.ResponseWriter, r *http.Request) {
			if broken.Load() && strings.HasSuffix(r.URL.Path, "/snapshot") {
				w.WriteHeader(http.StatusBadGateway)
				return
			}
			origin.ServeHTTP(w, r)
		})
		b.put(numbered(1))
		n := follow(t, b.options)
		broken.Store(true)
		b.put(numbered(2))
		n.awaitBreaker(0, "open")
		broken.Store(false)
		b.put(numbered(3))
		synctest.Wait()
		n.Get("/api/v1/features/edition").Expect(t, 200, `"e3"`)
		rig.Equal(t, "the breaker", n.follower.Status().Upstreams[0].Breaker, "closed")
	})
}

func TestARedisUserWithNoChannelsPolls(t *testing.T) {
	t.Parallel()
	server := rig.StartRedis(t, "--user", "mute", "on", ">pw", "~*", "resetchannels", "+@all")
	mute := "redis://mute:pw@" + server.Address
	// The one cannot subscribe. The other can, and is never told anything.
	unsubscribed, untold := follow(t, Options{Sources: []string{mute}}), follow(t, Options{Sources: []string{server.URL()}})
	watching := func(n *node) func() bool {
		return func() bool { u := n.follower.Status().Upstreams[0]; return u.Watching && u.WatchError == "" }
	}
	rig.Eventually(t, "a subscription", watching(untold))
	for edition := 1; edition <= 2; edition++ {
		revision, err := publish.ToRedis(t.Context(), mute, "", parse(t, numbered(edition)))
		if revision == 0 || !errors.Is(err, publish.ErrUnannounced) {
			t.Fatalf("published revision %d, with %v", revision, err)
		}
		unsubscribed.awaitEdition(edition, false)
		untold.awaitEdition(edition, false)
	}
	unsubscribed.awaitLog("notices are still not arriving")
	rig.Eventually(t, "the status to say why", func() bool {
		u := unsubscribed.follower.Status().Upstreams[0]
		return !u.Watching && strings.HasPrefix(u.WatchError, "NOPERM") && strings.Contains(u.WatchError, "&flagedge:changes")
	})
	rig.Must(t, server.Client.Do(t.Context(), "acl", "setuser", "mute", "&flagedge:changes").Err())
	rig.Eventually(t, "the subscription to be allowed", watching(unsubscribed))
}

func TestRefreshAsksNowAndTellsWhetherTheDocumentIsConfirmed(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		var document atomic.Pointer[string]
		document.Store(new(numbered(1)))
		f := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			_, _ = io.WriteString(w, *document.Load())
		}))
		n := follow(t, Options{Sources: []string{f.URL + "/flags"}})
		document.Store(new(numbered(2)))
		rig.Must(t, n.follower.Refresh(t.Context()))
		n.Get("/api/v1/features/edition").Expect(t, 200, `"e2"`)
		f.close()
		if n.follower.Refresh(t.Context()) == nil {
			t.Error("an upstream that is away confirmed the document")
		}
	})
}
