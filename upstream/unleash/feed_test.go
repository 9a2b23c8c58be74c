package unleash

import (
	"errors"
	"fmt"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// refresh is the default of Options.RefreshInterval.
const refresh = 15 * time.Second

func TestARefusedTokenOfOurOwnMakesOnlyItsFlagsStale(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		n := start(t, m.options())
		m.with(func() { delete(m.tokens, "a:dev.own-a") })
		pass(refresh)
		n.Get("/api/v1/status").Expect(t, 200, "answered 401", `"stale":true`, "(a:dev)")
		rig.Equal(t, "dev", n.flagsFor("*:dev.front"), "a.dev b.dev (stale)")
		rig.Equal(t, "prod", n.flagsFor("*:prod.front"), "a.prod b.prod")
		m.with(func() { m.answers["b:dev.own-b"] = features("b.new") })
		pass(refresh)
		rig.Equal(t, "dev after a change", n.flagsFor("*:dev.front"), "a.dev b.new (stale)")
	})
}

func TestFreshFlagsWinWhereOurTokensOverlap(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		n := start(t, Options{URL: m.url, Tokens: []string{"a:dev.own-a", "[]:dev.both"}})
		m.with(func() {
			delete(m.tokens, "a:dev.own-a")
			m.answers["[]:dev.both"] = features("a.new")
		})
		pass(refresh)
		rig.Equal(t, "flags", n.flagsFor("a:dev.front"), "a.new")
	})
}

func TestItStartsWhileTheServerIsDown(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		m.with(func() { m.status = 502 })
		n := start(t, m.options())
		n.Get("/internal-backstage/ready").Expect(t, 503)
		m.with(func() { m.status = 0 })
		pass(time.Second)
		rig.Equal(t, "flags", n.flagsFor("*:dev.front"), "a.dev b.dev")
	})
}

func TestABadAnswerChangesNothing(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		n := start(t, m.options())
		answer := func(text string) {
			m.with(func() { m.answers["*:prod.own"] = text })
			pass(refresh)
		}
		good := features("a.prod")
		answer(good)
		rig.Equal(t, "flags", n.flagsFor("*:prod.front"), "a.prod")
		for bad, cause := range map[string]string{
			good[:len(good)/2]:    "unexpected end",
			"{}":                  "no list",
			"<html>":              "invalid character",
			`{"features":[null]}`: "has no name",
			`{"features":[{"name":"x","enabled":"yes"}]}`: "features[0]: json",
		} {
			answer(bad)
			n.Get("/api/v1/status").Expect(t, 200, cause)
			rig.Equal(t, "flags after "+bad, n.flagsFor("*:prod.front"), "a.prod (stale)")
		}
		const odd = `{"features":[%s
			{"name":"new-strategy","enabled":true,"strategies":[{"name":"quantum"},{"name":"default"}]},
			{"name":"new-operator","enabled":true,"strategies":[{"name":"default"},{"name":"default","constraints":[{"contextName":"a","operator":"NEAR"}]}]}]}`
		answer(fmt.Sprintf(odd, ""))
		rig.Equal(t, "odd flags", n.flagsFor("*:prod.front"), "new-strategy")
		answer(fmt.Sprintf(odd, `{"name":"more","enabled":true},`))
		rig.Equal(t, "one more", n.flagsFor("*:prod.front"), "more new-strategy")
		n.as("*:prod.front").Get("/api/frontend/features/new-operator").Expect(t, 200, `"name":"new-operator","enabled":false`)
		rig.Equal(t, "warnings", []int{strings.Count(n.log(), "new-strategy"), strings.Count(n.log(), "new-operator")}, []int{1, 1})
	})
}

func TestTheHeadersThatTheServerGets(t *testing.T) {
	rig.WithFakeClock(t, func(t *testing.T) {
		m := startServer(t)
		start(t, Options{
			URL:         m.url,
			Tokens:      []string{"*:prod.own"},
			TokenHeader: "X-Token",
			Header:      http.Header{"X-Team": {"red"}},
			AppName:     "gateway",
			InstanceID:  "one",
		})
		m.with(func() {
			for name, want := range map[string]string{
				"X-Token":             "*:prod.own",
				"Authorization":       "",
				"X-Team":              "red",
				"Unleash-AppName":     "gateway",
				"Unleash-InstanceId":  "one",
				"Unleash-Interval":    "15000",
				"Unleash-Client-Spec": specification,
			} {
				rig.Equal(t, name, m.headers["/api/client/features"].Get(name), want)
			}
			rig.Equal(t, "a validation's own header", m.headers["/edge/validate"].Get("X-Team"), "red")
		})
	})
}

// A file's watcher reads from the kernel, so this test has the real clock.
func TestAFileServesEveryTokenItsOwnProject(t *testing.T) {
	path := rig.WriteFile(t, "flags.json", features("a.file", "b.file"))
	n := start(t, Options{File: path, ClientTokens: []string{"back"}, FrontendTokens: []string{"front", "b:any.front"}})
	rig.Equal(t, "all projects", n.flagsFor("front"), "a.file b.file")
	rig.Equal(t, "one project", n.flagsFor("b:any.front"), "b.file")
	rig.Equal(t, "other tokens", n.statuses("back", "*:dev.front"), []int{403, 403})
	n.as("back").Get("/api/client/features").Expect(t, 200, "a.file")
	n.as("back").Post("/api/client/register", `{"appName":"app"}`).Expect(t, 202)
	rig.Replace(t, path, `{"short":{"enabled":true,"variant":"blue"}}`)
	n.as("front").Sees("/api/frontend", `"name":"blue"`)
}

func TestOptionsThatCannotWork(t *testing.T) {
	e, err := engine.New(engine.Options{})
	rig.Must(t, err)
	defer e.Close()
	api, url := unleashapi.New(e, unleashapi.Options{}), "http://"+rig.FreeAddress(t)
	for cause, options := range map[string]Options{
		"must start with http": {URL: "unleash.example", Tokens: []string{"*:dev.hunter2"}},
		"at least one":         {URL: url},
		"token 2 is not like":  {URL: url, Tokens: []string{"*:dev.own", "hunter2"}},
		"trusted token 1":      {URL: url, Tokens: []string{"*:dev.own"}, TrustedTokens: []string{"hunter2@"}},
		"needs client or":      {File: "flags.json"},
		"none may be empty":    {File: "flags.json", ClientTokens: []string{"hunter2", ""}},
	} {
		_, err := Follow(api, options)
		if !errors.Is(err, ErrBadOptions) || !strings.Contains(err.Error(), cause) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	_, err = Follow(api, Options{File: t.TempDir() + "/missing.json", ClientTokens: []string{"back"}})
	rig.Equal(t, "a missing file is the error", errors.Is(err, os.ErrNotExist), true)
}
