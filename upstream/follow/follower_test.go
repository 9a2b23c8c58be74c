package follow

import (
	"errors"
	"fmt"
	"io"
	"net/http"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/publish"
)

func TestReadyMeansTheLastOfManyFlagsAnswers(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		const flags = 5000
		document, release := workload.JSON(workload.Document(flags, 5)), make(chan struct{})
		f := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
			<-release
			_, _ = w.Write(document)
		}))
		n := follow(t, Options{Sources: []string{f.URL + "/flags.json"}})
		n.Get("/readyz").Expect(t, 503)
		close(release)
		// A pause would let the load finish, since it takes no time on the fake clock.
		for n.Get("/readyz").Status != 200 {
			if failure := n.follower.Status().Upstreams[0].LastError; failure != "" {
				t.Fatal(failure)
			}
			runtime.Gosched()
		}
		n.Get("/api/v1/features/"+workload.Key(flags-1)+"?user=u").Expect(t, 200, `"source":"rollout"`)
	})
}

func TestTheTokenGoesOnlyWhereItIsMeantTo(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		// S3 refuses a Bearer token.
		s3 := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			if r.Header.Get("Authorization") != "" || r.Header.Get("X-Api-Key") != "" {
				w.WriteHeader(http.StatusBadRequest)
				return
			}
			_, _ = io.WriteString(w, `{"revision": 1, "flags": {"from_bucket": {}}}`)
		}))
		private := newFront(t, http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
			switch {
			case r.URL.Path == "/moved":
				http.Redirect(w, r, s3.URL+"/flags.json", http.StatusFound)
			case r.URL.Path == "/flags.json" && r.Header.Get("Authorization") == "Bearer secret":
				_, _ = io.WriteString(w, `{"revision": 1, "flags": {"private": {}}}`)
			default:
				w.WriteHeader(http.StatusServiceUnavailable)
			}
		}))
		for _, c := range []struct {
			want    string
			sources []string
		}{
			{want: "from_bucket", sources: []string{private.URL, s3.URL + "/flags.json"}},
			{want: "from_bucket", sources: []string{s3.URL + "/flags.json", private.URL}},
			{want: "from_bucket", sources: []string{private.URL + "/moved"}},
			{want: "private", sources: []string{private.URL, private.URL + "/flags.json"}},
			{want: "private", sources: []string{private.URL + "/flags.json"}},
		} {
			follow(t, Options{Sources: c.sources, Token: "secret"}).Sees("/api/v1/features", c.want)
		}
	})
}

func TestAMalformedURLIsRefusedWithoutItsPassword(t *testing.T) {
	for _, malformed := range []string{
		"redis://:hunter2@127.0.0.1:port",
		"redis://user:hunter2/x@127.0.0.1",
		"redis://user:123/hunter2@127.0.0.1",
		"http://user:12?hunter2@127.0.0.1",
		"http://user:12#hunter2@127.0.0.1",
		"http://u:hunter2%zz@127.0.0.1",
		"redis:/:hunter2@127.0.0.1",
		"user:hunter2@127.0.0.1:6379",
		"ftp://u:hunter2@127.0.0.1",
		"redis://:a@b/hunter2@127.0.0.1",
		"redis://127.0.0.1?master_name=m&password=a&hunter2",
		"redis://:hunter2 x@127.0.0.1",
	} {
		_, following := Start(new(engine.Engine), Options{Sources: []string{malformed}})
		_, publishing := publish.ToRedis(t.Context(), malformed, "", parse(t, numbered(1)))
		for want, err := range map[error]error{ErrBadSource: following, publish.ErrBadURL: publishing} {
			if !errors.Is(err, want) || strings.Contains(err.Error(), "hunter2") {
				t.Errorf("%s: %v", malformed, err)
			}
		}
	}
}

// staticUpstream answers as a registry of the environment does, but sends no notices.
func staticUpstream(environment, document string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("X-Flagedge-Environment", environment)
		_, _ = io.WriteString(w, document)
	}
}

func TestAnEmptyRegistryReplacesNoFlags(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		f := newFront(t, staticUpstream("", numbered(1)))
		options := Options{Sources: []string{f.URL}, DataDir: t.TempDir()}
		running := follow(t, options)
		f.swap(staticUpstream("", `{"flags":{}}`))
		time.Sleep(10 * timeUnit)
		for _, n := range []*node{running, follow(t, options)} {
			n.awaitEdition(1, true)
			rig.Contains(t, n.awaitBreaker(0, "open").LastError, "the registry is empty")
		}
		// One whose last flag has been deleted has a revision.
		f.swap(staticUpstream("", `{"revision":2,"flags":{}}`))
		running.Sees("/api/v1/status", `"flags":0,"stale":false`)
	})
}

func TestAnotherEnvironmentIsNeverServed(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		f, data := newFront(t, staticUpstream("staging", numbered(1))), t.TempDir()
		staging := follow(t, Options{Sources: []string{f.URL}, DataDir: data})
		staging.awaitEdition(1, false)
		staging.stop()
		const refusal = `it has the environment "staging", and this edge serves "prod"`
		for _, options := range []Options{{Environment: "prod"}, {Token: fmt.Sprintf("fe_%s_prod", strings.Repeat("a", 26))}} {
			options.Sources, options.DataDir = []string{f.URL}, data
			n := serve(t, httpapi.Options{})
			rig.Must(t, n.follow(options))
			rig.Equal(t, "the upstream's error", n.awaitBreaker(0, "open").LastError, refusal)
			rig.Contains(t, n.logText(), "copy cannot be used map[error:"+refusal)
			n.Get("/readyz").Expect(t, 503)
		}
	})
}
