package e2e

import (
	"regexp"
	"strings"
	"testing"

	"github.com/golang-jwt/jwt/v5"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestSecretsAreTrimmedAndReadFromFiles(t *testing.T) {
	t.Parallel()
	fromFile := func(variable, content string) string {
		return variable + "_FILE=" + rig.WriteFile(t, "secret", content)
	}
	for name, give := range map[string]func(variable, content string) string{
		"variables": func(variable, content string) string {
			return variable + "=" + strings.Replace(content, "old\n", "old,", 1)
		},
		"files": fromFile,
		"Notepad's": func(variable, content string) string {
			return fromFile(variable, "\uFEFF"+strings.ReplaceAll(content, "\n", "\r\n"))
		},
	} {
		t.Run(name, func(t *testing.T) {
			registry := rig.RegistryOf(rig.Start(t, rig.With(rig.Flagedge(t, "registry", "--listen", "127.0.0.1:0", "--import", exampleFlags),
				give("FLAGEDGE_OWNER_TOKEN", rig.OwnerToken+"\n"))))
			registry.Logs("Try:")
			edge := rig.StartServer(t, rig.With(rig.Flagedge(t, rig.ServeArgs()...),
				give("FLAGEDGE_UPSTREAM", registry.URL+"\n"), give("FLAGEDGE_UPSTREAM_TOKEN", " "+rig.OwnerToken+"\n"),
				give("FLAGEDGE_TOKEN", "old\nnew\n"), give("FLAGEDGE_JWT_SECRET", "hmac\n")))
			rig.Succeed(t, rig.With(rig.Flagedge(t, "flags", "kill", "sso", "--registry", registry.URL), give("FLAGEDGE_ADMIN_TOKEN", rig.OwnerToken+"\n")))
			withToken(edge, "old").Sees(ssoPath, "kill_switch")
			withToken(edge, rig.Sign(jwt.SigningMethodHS256, []byte("hmac"), "", nil)).Get(ssoPath, "X-API-Key", "new").Expect(t, 200)
			edge.Get(ssoPath).Expect(t, 401)
		})
	}
	for cause, variables := range map[string][]string{
		"not both":        {"FLAGEDGE_TOKEN=hunter2", fromFile("FLAGEDGE_TOKEN", "b")},
		"is empty":        {fromFile("FLAGEDGE_TOKEN", " \n")},
		"no such file":    {"FLAGEDGE_TOKEN_FILE=hunter2"},
		"takes one":       {fromFile("FLAGEDGE_UPSTREAM_TOKEN", "hunter2\nb\n")},
		"limit of 64 KiB": {"FLAGEDGE_TOKEN_FILE=/dev/urandom"},
	} {
		p := rig.Start(t, rig.With(rig.Flagedge(t, rig.ServeArgs("--upstream", exampleFlags)...), variables...))
		rig.Equal(t, cause, p.Wait(), 2)
		rig.Contains(t, p.Output(), cause, "_FILE")
		rig.Equal(t, "the secret is shown", strings.Contains(p.Output(), "hunter2"), false)
	}
}

func TestASecretGivenWithANewline(t *testing.T) {
	t.Parallel()
	edge := rig.Serve(t, "--upstream", exampleFlags, "--jwt-secret", "hmac\n")
	withToken(edge, rig.Sign(jwt.SigningMethodHS256, []byte("hmac\n"), "", nil)).Get(ssoPath).Expect(t, 200)
	rig.Contains(t, flagedge(t, 1, "registry", "--listen", "127.0.0.1:0", "--owner-token", "two\nlines"), "could never be sent")
}

func TestAnEmptyVariableIsUnset(t *testing.T) {
	t.Parallel()
	cmd := rig.Flagedge(t, "serve")
	for _, found := range regexp.MustCompile(`\$(FLAGEDGE_\w+)`).FindAllStringSubmatch(flagedge(t, 0, "serve", "--help"), -1) {
		rig.With(cmd, found[1]+"=", found[1]+"_FILE=")
	}
	edge := rig.StartServer(t, rig.With(cmd, "FLAGEDGE_UPSTREAM="+exampleFlags, "FLAGEDGE_LISTEN=127.0.0.1:0"))
	edge.Get("/api/v1/status").Expect(t, 200, `"flags":12`, `"maxBytes":67108864`)

	rig.Succeed(t, rig.With(rig.Flagedge(t, "flags", "list", "--registry", exampleRegistry(t).URL), "FLAGEDGE_ADMIN_TOKEN=", "FLAGEDGE_TOKEN="+rig.OwnerToken))
}

func TestASinksPathIsShownNowhere(t *testing.T) {
	t.Parallel()
	closed := "http://" + rig.FreeAddress(t)
	edge := rig.Serve(t, "--upstream", exampleFlags, "--log-level", "debug", "--analytics", closed+"/collect/hunter2", "--analytics", closed+"/hunter2/api/v1/snapshot")
	edge.Logs("analytics cannot be delivered")
	shown := edge.Get("/api/v1/status").Expect(t, 200, closed).Body + edge.Get("/metrics").Body
	edge.Stop()
	rig.Equal(t, "the secret is shown", strings.Contains(shown+edge.Output(), "hunter2"), false)
}
