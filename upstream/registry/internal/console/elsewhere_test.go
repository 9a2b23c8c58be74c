package console_test

import (
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
)

func TestTheConsoleAndTheAPIAgreeOnWhereAFlagIsStillOn(t *testing.T) {
	t.Parallel()
	const (
		isOn   = "It is still on in dev"
		willBe = "A later step will turn it on in dev"
		later  = "rollout: {percentage: 0, schedule: [{at: 2099-01-01, percentage: 5}]}"
	)
	s := startEmptySite(t, httptest.NewUnstartedServer(nil), registry.Options{})
	s.api("POST /environments", `{"name":"dev"}`)
	s.api("POST /features", `{"key":"f","default":true}`)
	c := s.signIn(rig.OwnerToken)
	check := func(what, says string) {
		answer := s.api("POST /features/f/kill", "").Body
		rig.Equal(t, "the API, of "+what, strings.Contains(answer, `"stillOnIn":["dev"]`), says != "")
		said, _, _ := strings.Cut(strings.Join(c.open(flagURL("f")+"?environment=default").texts(".still-on b"), ""), ":")
		rig.Equal(t, "the console, of "+what, said, says)
	}
	for fields, says := range map[string]string{
		"rollout: {percentage: 50}":                        isOn,
		"rollout: {percentage: 50}, expiresAt: 2020-01-01": "",
		"default: true, expiresAt: 2020-01-01":             isOn,
		"overrides: [{level: user, id: u, value: true}]":   isOn,
		"overrides: [{level: user, id: u, value: false}]":  "",
		"default: true, requires: [dark]":                  "",
		"default: true, requires: [ramp]":                  willBe,
		later:                                              willBe,
		later + ", expiresAt: 2098-01-01":                  "",
	} {
		s.api("POST /import?environment=dev", "flags: {dark: {}, ramp: {"+later+"}, f: {"+fields+"}}")
		check(fields, says)
	}
	s.api("POST /import?environment=dev", "flags: {f: {rollout: {percentage: 50}}}")
	s.api("POST /features/f/rollback?environment=dev", "")
	check("a rollback", "")
}
