package main

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"fmt"
	"io"
	"maps"
	"net/http"
	"net/http/cookiejar"
	"net/http/httptest"
	"net/http/httputil"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"syscall"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// A rotation is an option's secret before a reload and after it.
type rotation struct {
	before, after string
	// isInUse reports whether the server has been seen to use the later value, and not the earlier.
	isInUse func() bool
}

// A reloading is a server in this process, whose secrets all come from files.
type reloading struct {
	rig.Client
	t       *testing.T
	written output
}

// reloadings each give a command's arguments, and rotations by option. Together they must have every secret of every
// server.
var reloadings = map[string]func(*reloading) ([]string, map[string]rotation){
	"serve":                (*reloading).serve,
	"serve --embedded":     (*reloading).embedded,
	"registry":             (*reloading).registry,
	"unleash, of a server": (*reloading).unleashOfServer,
	"unleash, of a file":   (*reloading).unleashOfFile,
	"unleash-proxy":        (*reloading).unleashProxy,
}

func TestAReloadTakesEverySecretOrNone(t *testing.T) {
	var untested []string
	for _, command := range newParser(&terminal{}, func(int) {}).Model.Children {
		_, isServer := command.Target.Addr().Interface().(serverCommand)
		for _, option := range command.Flags {
			if isServer && option.Tag.Has(secretTag) {
				untested = append(untested, command.Name+" --"+option.Name)
			}
		}
	}
	ran := 0
	for name, prepare := range reloadings {
		t.Run(name, func(t *testing.T) {
			r := &reloading{t: t}
			args, rotations := prepare(r)
			ran++
			for option := range rotations {
				untested = slices.DeleteFunc(untested, func(name string) bool { return name == args[0]+" --"+option })
			}
			r.rotate(args, rotations)
		})
	}
	if ran == len(reloadings) && len(untested) > 0 {
		t.Errorf("no test shows that a reload takes a new value of %q", untested)
	}
}

func (r *reloading) rotate(args []string, rotations map[string]rotation) {
	t := r.t
	files := map[string]string{}
	for option, secret := range rotations {
		files[option] = rig.WriteFile(t, option, secret.before)
		t.Setenv("FLAGEDGE_"+strings.ToUpper(strings.ReplaceAll(option, "-", "_"))+"_FILE", files[option])
	}
	r.start(args)
	for option, secret := range rotations {
		rig.Replace(t, files[option], secret.after)
	}

	// Whichever of these a server has is checked after all else.
	lastChecked := []string{"analytics", "database", "api-token", "frontend-tokens"}
	last := lastChecked[slices.IndexFunc(lastChecked, func(option string) bool { return files[option] != "" })]
	bad := "a:other-environment.token"
	if last == "frontend-tokens" {
		bad = "one,,two"
	}
	rig.Replace(t, files[last], bad)
	r.hangUp("the reload failed")
	for option, secret := range rotations {
		rig.Equal(t, "--"+option+" has changed in a reload that failed", secret.isInUse(), false)
	}

	rig.Replace(t, files[last], rotations[last].after)
	r.hangUp(`"reloaded"`)
	for option, secret := range rotations {
		rig.Eventually(t, "the new --"+option+" to be used", secret.isInUse)
	}
}

func (r *reloading) start(args []string) {
	ctx, stop := context.WithCancel(context.Background())
	args = append(args, "--listen", "127.0.0.1:0", "--drain", "0s", "--data-dir", r.t.TempDir())
	exited := make(chan int, 1)
	go func() { exited <- run(ctx, &terminal{out: &r.written, err: &r.written}, args) }()
	r.t.Cleanup(func() {
		stop()
		if code := <-exited; code != 0 || r.t.Failed() {
			r.t.Errorf("%q exited %d:\n%s", args, code, &r.written)
		}
	})
	message := "listening"
	if args[0] == "registry" {
		message = "the registry is listening"
	}
	r.Client = r.clientAt(message)
	r.Sees("/readyz", "ok")
}

// clientAt calls the address that was logged with the message.
func (r *reloading) clientAt(message string) rig.Client {
	logged := regexp.MustCompile(`"` + message + `","address":"([^"]+)"`)
	rig.Eventually(r.t, message, func() bool { return logged.MatchString(r.written.String()) })
	return rig.Client{TB: r.t, URL: "http://" + logged.FindStringSubmatch(r.written.String())[1]}
}

// hangUp reaches no other test's server, since a test that sets variables runs alone.
func (r *reloading) hangUp(outcome string) {
	rig.Must(r.t, syscall.Kill(os.Getpid(), syscall.SIGHUP))
	rig.Eventually(r.t, outcome, func() bool { return strings.Contains(r.written.String(), outcome) })
}

// token rotates a caller's token, which is sent in a header to a path.
func (r *reloading) token(name, header, path string) rotation {
	opens := func(token string) bool { return r.Get(path, header, token).Status == http.StatusOK }
	isInUse := func() bool { return opens(name+"-after") && !opens(name+"-before") }
	return rotation{before: name + "-before", after: name + "-after", isInUse: isInUse}
}

// A peer is an HTTP server that remembers all that it was sent.
type peer struct {
	url      string
	requests output
	t        *testing.T
	// provoke has the server call the peer, unless it polls.
	provoke func()
}

func (r *reloading) startPeer(answer http.HandlerFunc) *peer {
	p := &peer{t: r.t, provoke: func() {}}
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, request *http.Request) {
		text, _ := httputil.DumpRequest(request, true)
		_, _ = p.requests.Write(text)
		answer(w, request)
	}))
	r.t.Cleanup(server.Close)
	p.url = server.URL
	return p
}

func serveFile(path string) http.HandlerFunc {
	return func(w http.ResponseWriter, request *http.Request) { http.ServeFile(w, request, path) }
}

// gets rotates a secret that the peer is sent. It goes by the next request, and so not by a reload's trial of it.
func (p *peer) gets(prefix, name string) rotation {
	isInUse := func() bool {
		earlier := len(p.requests.String())
		p.provoke()
		rig.Eventually(p.t, "a request", func() bool { return strings.Contains(p.requests.String()[earlier:], name+"-") })
		return !strings.Contains(p.requests.String()[earlier:], name+"-before")
	}
	return rotation{before: prefix + name + "-before", after: prefix + name + "-after", isInUse: isInUse}
}

// analytics rotates a file of events, which evaluate fills.
func (r *reloading) analytics(evaluate func()) rotation {
	before, after := filepath.Join(r.t.TempDir(), "before"), filepath.Join(r.t.TempDir(), "after")
	isInUse := func() bool {
		evaluate()
		events, _ := os.ReadFile(after)
		return len(events) > 0
	}
	return rotation{before: "file:" + before, after: "file:" + after, isInUse: isInUse}
}

// jwtKeys rotates the JWT secret and the JWKS URL.
func (r *reloading) jwtKeys(accepts func(signed string) bool) map[string]rotation {
	claims := func() jwt.MapClaims { return jwt.MapClaims{"sub": "ann", "flagedge_role": "viewer"} }
	replaces := func(before, after string) func() bool {
		return func() bool { return !accepts(before) && accepts(after) }
	}
	withSecret := func(secret string) string { return rig.Sign(jwt.SigningMethodHS256, []byte(secret), "", claims()) }
	before, after := rig.NewSigningKey(r.t, "before"), rig.NewSigningKey(r.t, "after")
	return map[string]rotation{
		"jwt-secret": {before: "before", after: "after", isInUse: replaces(withSecret("before"), withSecret("after"))},
		"jwks-url": {
			before:  rig.StartIssuer(r.t, before).URL,
			after:   rig.StartIssuer(r.t, after).URL,
			isInUse: replaces(before.Sign(claims()), after.Sign(claims())),
		},
	}
}

func (r *reloading) edgeSecrets() map[string]rotation {
	const path = "/api/v1/features"
	rotations := r.jwtKeys(func(signed string) bool {
		return r.Get(path, "X-API-Key", "stays", "Authorization", "Bearer "+signed).Status == http.StatusOK
	})
	service := r.token("service", "X-API-Key", path)
	service.before += "\nstays"
	service.after += "\nstays"
	rotations["token"] = service
	rotations["public-token"] = r.token("public", "X-API-Key", path)
	rotations["ops-token"] = r.token("ops", "X-API-Key", "/api/v1/status")
	rotations["analytics"] = r.analytics(func() { r.Get(path, "X-API-Key", "stays").Expect(r.t, 200) })
	return rotations
}

func (r *reloading) serve() ([]string, map[string]rotation) {
	upstream := r.startPeer(serveFile(exampleFlags))
	rotations := r.edgeSecrets()
	rotations["upstream"] = upstream.gets(upstream.url+"/flags?key=", "url")
	rotations["upstream-token"] = upstream.gets("", "token")
	return []string{"serve", "--sample-rate", "1", "--poll", "20ms"}, rotations
}

func (r *reloading) embedded() ([]string, map[string]rotation) {
	args, rotations := r.registrySecrets()
	ofEdge := r.edgeSecrets()
	// Both halves verify JWTs, and each must take the new keys.
	both := ofEdge["jwt-secret"]
	atEdge, atRegistry := both.isInUse, rotations["jwt-secret"].isInUse
	both.isInUse = func() bool { return atEdge() && atRegistry() }
	ofEdge["jwt-secret"] = both
	maps.Copy(rotations, ofEdge)
	return append([]string{"serve", "--embedded", "--admin-listen", "127.0.0.1:0", "--sample-rate", "1"}, args...), rotations
}

func (r *reloading) registry() ([]string, map[string]rotation) {
	args, rotations := r.registrySecrets()
	return append([]string{"registry"}, args...), rotations
}

func (r *reloading) registrySecrets() (args []string, rotations map[string]rotation) {
	t := r.t
	admin := func(token string) rig.Client {
		client := r.clientAt("the registry is listening")
		client.Token = token
		return client
	}
	rotations = r.jwtKeys(func(signed string) bool { return admin(signed).Get(rig.Admin+"/features").Status == http.StatusOK })

	rotations["owner-token"] = rotation{before: rig.OwnerToken, after: rig.OwnerToken + "-after", isInUse: func() bool {
		return strings.Contains(r.written.String(), "--owner-token has no effect")
	}}

	db := rig.NewPostgresDatabase(t)
	behind := db.Open(t)
	_, err := behind.Exec("CREATE ROLE second LOGIN SUPERUSER")
	rig.Must(t, err)
	rotations["database"] = rotation{before: db.URL, after: strings.Replace(db.URL, "flagedge@", "second@", 1), isInUse: func() bool {
		var others int
		const query = "SELECT count(*) FROM pg_stat_activity WHERE backend_type = 'client backend' AND usename <> 'second'"
		rig.Must(t, behind.QueryRow(query).Scan(&others))
		// That one is the test's own.
		return others == 1
	}}

	redis := rig.StartRedis(t)
	rig.Must(t, redis.Client.Do(t.Context(), "acl", "setuser", "second", "on", ">password", "~*", "&*", "+@all").Err())
	rotations["redis"] = rotation{before: redis.URL(), after: "redis://second:password@" + redis.Address, isInUse: func() bool {
		return regexp.MustCompile(`cmd=xreadgroup.* user=second`).MatchString(redis.Client.ClientList(t.Context()).Val())
	}}

	var verified output
	hooks := r.startPeer(func(_ http.ResponseWriter, call *http.Request) {
		mac := hmac.New(sha256.New, []byte("signing-after"))
		_, _ = io.WriteString(mac, call.Header.Get("X-Flagedge-Timestamp")+".")
		_, _ = io.Copy(mac, call.Body)
		if call.Header.Get("X-Flagedge-Signature") == fmt.Sprintf("sha256=%x", mac.Sum(nil)) {
			_, _ = io.WriteString(&verified, "yes")
		}
	})
	killed := 0
	hooks.provoke = func() {
		killed++
		owner, key := admin(rig.OwnerToken), fmt.Sprint("killed.", killed)
		owner.Post(rig.Admin+"/features", `{"key":"`+key+`"}`).Expect(t, 201)
		owner.Post(rig.Admin+"/features/"+key+"/kill", "").Expect(t, 200)
	}
	hook := hooks.gets(hooks.url+"/", "hook")
	rotations["webhook"] = hook
	rotations["webhook-secret"] = rotation{before: "signing-before", after: "signing-after", isInUse: func() bool {
		hook.isInUse()
		return verified.String() != ""
	}}

	provider := rig.StartOIDCProvider(t)
	provider.IDToken = map[string]any{"groups": "ops"}
	rotations["oidc-client-secret"] = rotation{before: "expired", after: "secret", isInUse: func() bool {
		browser := admin("")
		jar, _ := cookiejar.New(nil)
		browser.HTTP = &http.Client{Jar: jar}
		return browser.Get("/admin/sso").Status == http.StatusOK
	}}
	args = []string{"--import", exampleFlags, "--oidc-issuer", provider.URL, "--oidc-client-id", "flagedge", "--oidc-role", "ops=admin"}
	return args, rotations
}

var unleashFlags = rig.Root("examples", "unleash.json")

func (r *reloading) unleashOfServer() ([]string, map[string]rotation) {
	server := r.startPeer(serveFile(unleashFlags))
	trusted := r.token("*:dev.trusted", "Authorization", "/api/frontend")
	trusted.before += "\n*:dev.stays"
	trusted.after += "\n*:dev.stays"
	return []string{"unleash", "--sample-rate", "1", "--refresh-interval", "20ms"}, map[string]rotation{
		"upstream-url":          server.gets(server.url+"?key=", "url"),
		"tokens":                server.gets("*:dev.", "token"),
		"custom-client-headers": server.gets("X-Key:", "header"),
		"pretrusted-tokens":     trusted,
		"ops-token":             r.token("ops", "X-API-Key", "/api/v1/status"),
		"analytics":             r.analytics(func() { r.Get("/api/frontend", "Authorization", "*:dev.stays").Expect(r.t, 200) }),
	}
}

func (r *reloading) unleashOfFile() ([]string, map[string]rotation) {
	return []string{"unleash", "--bootstrap-file", unleashFlags}, map[string]rotation{
		"client-tokens":   r.token("client", "Authorization", "/api/client/features"),
		"frontend-tokens": r.token("frontend", "Authorization", "/api/frontend"),
		"ops-token":       r.token("ops", "X-API-Key", "/api/v1/status"),
	}
}

func (r *reloading) unleashProxy() ([]string, map[string]rotation) {
	server := r.startPeer(serveFile(unleashFlags))
	return []string{"unleash-proxy", "--refresh-interval", "20ms"}, map[string]rotation{
		"unleash-url":        server.gets(server.url+"/api?key=", "url"),
		"api-token":          server.gets("a:dev.", "token"),
		"instance-id":        server.gets("", "instance"),
		"client-keys":        r.token("key", "Authorization", "/proxy"),
		"server-side-tokens": r.token("server-side", "Authorization", "/proxy/client/features"),
		"ops-token":          r.token("ops", "X-API-Key", "/api/v1/status"),
	}
}
