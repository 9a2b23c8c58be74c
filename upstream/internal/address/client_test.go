package address

import (
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// A handlerTransport answers for every host, with no network.
type handlerTransport http.HandlerFunc

func (h handlerTransport) RoundTrip(r *http.Request) (*http.Response, error) {
	recorder := httptest.NewRecorder()
	h(recorder, r)
	response := recorder.Result()
	response.Request = r
	return response, nil
}

func TestSecretsFollowARedirectOnlyWithinAnOrigin(t *testing.T) {
	for _, c := range []struct {
		from, to string
		kept     bool
	}{
		{from: "https://host", to: "https://host:443", kept: true},
		{from: "http://host", to: "https://host", kept: true},
		{from: "https://host", to: "http://host"},
		{from: "https://host", to: "https://host:8443"},
		{from: "https://host", to: "https://sub.host"},
	} {
		client := NewHTTPClient()
		client.Transport = handlerTransport(func(w http.ResponseWriter, r *http.Request) {
			if r.URL.Path != "/moved" {
				http.Redirect(w, r, c.to+"/moved", http.StatusFound)
				return
			}
			w.WriteHeader(http.StatusUnauthorized)
		})
		request, err := http.NewRequest(http.MethodGet, c.from+"/?signature=secret", nil)
		rig.Must(t, err)
		request.Header = http.Header{"X-Api-Key": {"secret"}, "If-None-Match": {"tag"}}
		response, err := client.Do(request)
		rig.Must(t, err)
		rig.Must(t, response.Body.Close())
		want := http.Header{"If-None-Match": {"tag"}}
		if c.kept {
			want = request.Header
		}
		rig.Equal(t, c.from+" to "+c.to, response.Request.Header, want)
		rig.Contains(t, StatusError(response).Error(), "check the token, which does not follow a redirect")
	}
}

func TestTheTokenMakesWayForAURLsUser(t *testing.T) {
	for text, want := range map[string]http.Header{
		"http://host":         {"Authorization": {"Bearer token"}},
		"http://user:pw@host": {"X-Api-Key": {"token"}},
	} {
		header := http.Header{}
		Authorize(header, parse(t, text), " \n")
		rig.Equal(t, "headers for no token", len(header), 0)
		Authorize(header, parse(t, text), "token\n")
		rig.Equal(t, text, header, want)
	}
}

func TestAPostFollowsNoRedirectAndItsErrorsHoldNoSecret(t *testing.T) {
	u, client := parse(t, "http://"+rig.FreeAddress(t)+"/hunter2"), NewPostClient()
	reply, err := Call(t.Context(), client, http.MethodPost, u, http.Header{}, nil)
	if reply.Status != 0 || err == nil || strings.Contains(err.Error(), "hunter2") {
		t.Errorf("with no server: %d, %v", reply.Status, err)
	}
	client.Transport = handlerTransport(func(w http.ResponseWriter, r *http.Request) {
		if r.Method == http.MethodPost {
			w.Header().Set("Location", "/elsewhere")
			w.WriteHeader(http.StatusFound)
			_, _ = io.Copy(w, r.Body)
		}
	})
	reply, err = Call(t.Context(), client, http.MethodPost, u, http.Header{}, []byte("hunter2"))
	rig.Equal(t, "the error", err, errors.New("answered 302 Found"))
	rig.Equal(t, "the body", string(reply.Body), "hunter2")
}

// A droppableConn loses what is written to it once it has been dropped, as a connection through a NAT may.
type droppableConn struct {
	net.Conn
	dropped atomic.Bool
}

func (c *droppableConn) Write(p []byte) (int, error) {
	if c.dropped.Load() {
		return len(p), nil
	}
	return c.Conn.Write(p)
}

func TestDeadConnectionsCostOneTimeOut(t *testing.T) {
	for name, http2 := range map[string]bool{"HTTP/1.1": false, "HTTP/2": true} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				var protocols http.Protocols
				protocols.SetHTTP1(!http2)
				protocols.SetUnencryptedHTTP2(http2)
				slow := http.HandlerFunc(func(http.ResponseWriter, *http.Request) { time.Sleep(time.Second) })
				server, listener := &http.Server{Handler: slow, Protocols: &protocols}, rig.ListenInMemory(t, rig.FreeAddress(t))
				go func() { _ = server.Serve(listener) }()
				defer server.Close()

				opened := make(chan *droppableConn, 10)
				client := NewPostClient()
				transport := client.Transport.(resettingTransport)
				transport.Protocols = &protocols
				transport.DialContext = func(ctx context.Context, network, address string) (net.Conn, error) {
					conn, err := rig.Dial(ctx, network, address)
					droppable := &droppableConn{Conn: conn}
					opened <- droppable
					return droppable, err
				}
				post := func() error {
					ctx, cancel := context.WithTimeout(t.Context(), 15*time.Second)
					defer cancel()
					_, err := Call(ctx, client, http.MethodPost, parse(t, "http://"+listener.Addr().String()), http.Header{}, nil)
					return err
				}
				// Two requests at once leave two idle connections of HTTP/1.1.
				var posts sync.WaitGroup
				for range 2 {
					posts.Go(func() { _ = post() })
				}
				posts.Wait()
				synctest.Wait()
				for len(opened) > 0 {
					(<-opened).dropped.Store(true)
				}
				began := time.Now()
				rig.Equal(t, "the first request fails", post() != nil, true)
				rig.Equal(t, "a ping has ended it early", time.Since(began) <= 10*time.Second, http2)
				rig.Must(t, post())
			})
		})
	}
}
