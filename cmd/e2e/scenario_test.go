package e2e

import (
	"fmt"
	"net"
	"net/http"
	"net/http/httptest"
	"regexp"
	"slices"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// scenarioFlags is every scenario's document. Each $ becomes a prefix of the scenario's own, because all scenarios
// share the worker's memory.
const scenarioFlags = `
flags:
  $everyone: {default: true}
  $unchanged: {default: true}
  $targeted:
    rules: [{id: members, conditions: [{attribute: targetingKey, operator: starts_with, value: visitor-member}]}]
  $rollout:
    rollout: {percentage: 100}
    rules: [{id: staff, conditions: [{attribute: targetingKey, operator: equals, value: visitor-staff}]}]
    overrides: [{level: user, id: visitor-tester, value: true}]
  $variants:
    default: control
    variants: [{name: control, weight: 0}, {name: treatment, weight: 100}]
  $odd:
    rules:
      - id: all
        conditions:
          - {attribute: big, operator: equals, value: "9007199254740993"}
          - {attribute: list, operator: equals, value: kept}
          - {attribute: nan, operator: not_exists}
`

// clientToken is an --ops-token, which Go needs in order to follow an edge.
const clientToken = "the-clients-token"

// A scenario takes the clients through one history at once. Its checks name each client that goes wrong.
type scenario struct {
	t       *testing.T
	name    string
	drivers []driver
	// url is where the clients ask, and must be set before the first check.
	url     string
	timeout time.Duration
	odd     bool

	registry *rig.Server
	users    *atomic.Int64
}

func (s *scenario) key(flag string) string { return s.name + flag }

func (s *scenario) document() string { return strings.ReplaceAll(scenarioFlags, "$", s.name) }

// startEdge starts an edge of the scenario's registry, which follows it through a wire that cutOff breaks.
func (s *scenario) startEdge(args ...string) (edge *rig.Server, cutOff func()) {
	if s.registry == nil {
		s.registry = rig.StartRegistry(s.t, rig.Database{Dir: s.t.TempDir()}, "--import", rig.WriteFile(s.t, "flags.yaml", s.document()))
	}
	wire := rig.StartWire(s.t, s.registry.Address())
	edge = s.serve(append(args, "--upstream", "http://"+wire.Address, "--upstream-token", rig.OwnerToken, "--poll", "200ms")...)
	return edge, func() {
		wire.Redirect(rig.FreeAddress(s.t))
		wire.Cut()
		edge.Sees("/api/v1/status", `"stale":true`)
	}
}

func (s *scenario) serve(args ...string) *rig.Server {
	if !slices.Contains(args, "--ops-token") {
		args = append(args, "--ops-token", clientToken)
	}
	edge := rig.Serve(s.t, args...)
	edge.Token = clientToken
	edge.Sees("/readyz", "ok")
	return edge
}

// sidecar starts the clients' only edge, at an address that another can take over.
func (s *scenario) sidecar() *rig.Server {
	edge, _ := s.startEdge("--listen", rig.FreeAddress(s.t))
	s.url = edge.URL
	return edge
}

// balance has the clients ask two edges in turn, through nginx.
func (s *scenario) balance(a, b *rig.Server) {
	const config = `upstream edges { server %s; server %s; }
		server { listen ADDRESS; location / { proxy_pass http://edges; proxy_buffering off; } }`
	s.url = rig.StartNginx(s.t, fmt.Sprintf(config, a.Address(), b.Address())).URL
}

// replace ends an edge, and has something else answer at its address.
func (s *scenario) replace(edge *rig.Server, handler http.HandlerFunc) {
	edge.Kill()
	server := httptest.NewUnstartedServer(handler)
	rig.Must(s.t, server.Listener.Close())
	server.Listener = listenAt(s.t, edge.Address())
	server.Start()
	s.t.Cleanup(func() {
		server.CloseClientConnections()
		_ = server.Config.Close()
	})
}

// write changes a flag in the registry.
func (s *scenario) write(method, flag, action string) {
	s.t.Helper()
	s.registry.Do(method, rig.Admin+"/features/"+s.key(flag)+action, "").Expect(s.t, http.StatusOK)
}

// kill kills a flag that is on, and waits until every client has been told.
func (s *scenario) kill(flag string) {
	s.t.Helper()
	s.learn("member", flag, true)
	s.write(http.MethodPost, flag, "/kill")
	s.learn("member", flag, false)
}

// only narrows the checks to some clients.
func (s *scenario) only(names ...string) *scenario {
	narrowed := *s
	narrowed.drivers = slices.DeleteFunc(slices.Clone(s.drivers), func(d driver) bool { return !slices.Contains(names, d.name) })
	return &narrowed
}

// newUser in place of a user's name stands for a different user in each check, whom $targeted is on for.
const newUser = "member-"

func (s *scenario) request(user string, defaults map[string]any) driverRequest {
	if user == newUser {
		user = fmt.Sprint(newUser, s.users.Add(1))
	}
	return driverRequest{
		Client:    s.name,
		URL:       s.url,
		Token:     clientToken,
		TimeoutMs: s.timeout.Milliseconds(),
		Defaults:  defaults,
		User:      user,
		Odd:       s.odd,
	}
}

// codeDefault in place of a value stands for the default in code. The worker's is always false.
const codeDefault = "the default in code"

// check gives the client a default that is not what it should serve, so that it cannot be right by falling back to it.
func (s *scenario) check(d driver, user, flag string, want any) error {
	var fallback any = codeDefault
	if on, isBoolean := want.(bool); isBoolean {
		fallback = !on
	}
	if want == codeDefault && d.name == cdnWorker {
		want = false
	}
	request := s.request(user, map[string]any{s.key(flag): fallback})
	values, err := d.evaluate(request)
	if got := values[s.key(flag)]; err == nil && got != want {
		return fmt.Errorf("%s gives %s the value %v for %s, and should give %v", d.name, request.User, got, flag, want)
	}
	return err
}

// learn waits until each client serves the value.
func (s *scenario) learn(user, flag string, want any) {
	s.t.Helper()
	for _, d := range s.drivers {
		what := fmt.Sprintf("%s to give %s the value %v for %s", d.name, user, want, flag)
		rig.Eventually(s.t, what, func() bool { return s.check(d, user, flag, want) == nil })
	}
}

// always wants the value from each client several times in a row, so that each edge behind nginx is asked.
func (s *scenario) always(user, flag string, want any) {
	s.t.Helper()
	for _, d := range s.drivers {
		for range 5 {
			if err := s.check(d, user, flag, want); err != nil {
				s.t.Error(err)
				break
			}
		}
	}
}

// stays wants the value for a user whom the clients have seen and for new ones. It looks again once the provider has
// ceased to reuse its last call, and Go has polled.
func (s *scenario) stays(flag string, want any) {
	s.t.Helper()
	s.always(newUser, flag, want)
	time.Sleep(600 * time.Millisecond)
	s.always("member", flag, want)
	s.always(newUser, flag, want)
}

// hasLoggedRefusal reads a log that all scenarios share, so each refusal among them needs a status of its own.
func hasLoggedRefusal(d driver, status int) bool {
	return regexp.MustCompile(fmt.Sprintf(`(refused the request.*\b%[1]d\b|answered %[1]d .*check the token)`, status)).MatchString(d.log())
}

func listenAt(t *testing.T, address string) net.Listener {
	listener, err := net.Listen("tcp", address)
	rig.Must(t, err)
	return listener
}
