package loadtest_test

import (
	"context"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/loadtest"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/loadtest/rig/oracle"
)

// A system is PostgreSQL, a registry, Redis, and an edge that follows the registry and falls back to Redis.
type system struct {
	t              *testing.T
	oracle         *oracle.Oracle
	serial         int
	db             rig.Database
	redis          *rig.Redis
	registry, edge *rig.Server
	address, saved string
	// wire carries the edge's connections to the registry.
	wire *rig.Wire
	// hold is how long a fault lasts once it has shown.
	hold time.Duration
}

func startSystem(t *testing.T, users int) *system {
	s := &system{t: t, oracle: oracle.New(t, users), db: rig.NewPostgresDatabase(t), redis: rig.StartRedis(t), address: rig.FreeAddress(t), saved: t.TempDir(), hold: 300 * time.Millisecond}
	s.wire = rig.StartWire(t, s.address)
	s.startRegistry()
	s.startEdge()
	return s
}

func (s *system) startRegistry() {
	s.registry = rig.StartRegistry(s.t, s.db, "--listen", s.address, "--redis", s.redis.URL(), "--import", rig.WriteFile(s.t, "flags.json", s.oracle.Document(0)))
}

func (s *system) startEdge() {
	edge := rig.Flagedge(s.t, "serve", "--listen", "127.0.0.1:0", "--upstream", "http://"+s.wire.Address, "--upstream", s.redis.URL(), "--upstream-token", rig.OwnerToken, "--data-dir", s.saved)
	// On one core, requests run in the middle of loading a document.
	edge.Env = append(edge.Env, "GOMAXPROCS=1")
	s.edge = rig.StartServer(s.t, rig.WithOpenFiles(s.t, 256, edge))
	s.edge.Sees("/readyz", "ok")
}

// change waits until the load has been answered from a new document.
func (s *system) change() {
	s.serial++
	rig.Eventually(s.t, "the registry to take a change", func() bool {
		reply, err := s.registry.Try("POST", rig.Admin+"/import", string(s.oracle.Document(s.serial)))
		return err == nil && reply.Status == 200
	})
	rig.Eventually(s.t, "the change to be served", func() bool { return s.oracle.Latest() == s.serial })
}

func (s *system) awaitStale(stale bool) {
	s.edge.Sees("/api/v1/status", fmt.Sprintf(`"stale":%t`, stale))
}

func (s *system) send(text string) net.Conn {
	conn, err := net.Dial("tcp", s.edge.Address())
	rig.Must(s.t, err)
	_, _ = io.WriteString(conn, text)
	return conn
}

var faults = []struct {
	name   string
	strike func(*system)
}{
	{"the registry is killed", func(s *system) {
		s.registry.Kill()
		time.Sleep(s.hold)
		s.startRegistry()
	}},
	{"Redis comes back empty", func(s *system) {
		s.redis.Restart()
		s.change()
	}},
	{"PostgreSQL crashes", func(s *system) {
		s.db.Postgres.Crash()
		time.Sleep(s.hold)
		s.db.Postgres.Start()
	}},
	{"both upstreams are killed", func(s *system) {
		s.registry.Kill()
		s.redis.Kill()
		s.awaitStale(true)
		time.Sleep(s.hold)
		s.redis.Restart()
		s.startRegistry()
	}},
	{"both upstreams freeze", func(s *system) {
		s.registry.Signal(syscall.SIGSTOP)
		s.redis.Signal(syscall.SIGSTOP)
		time.Sleep(4 * s.hold)
		s.registry.Signal(syscall.SIGCONT)
		s.redis.Signal(syscall.SIGCONT)
	}},
	{"clients misbehave and vanish", func(s *system) {
		const post = "POST /ofrep/v1/evaluate/flags HTTP/1.1\r\nHost: localhost\r\nContent-Length: "
		for _, text := range slices.Repeat([]string{"GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n", post + "900\r\n\r\n{", post + "99999999\r\n\r\n", "\x00\xff\r\n\r\n"}, 25) {
			defer s.send(text).Close()
		}
		s.change()
	}},
	{"the edge's connections to the registry die silently", func(s *system) {
		s.wire.Drop()
		s.change()
	}},
	{"the registry starts on an empty database", func(s *system) {
		s.registry.Kill()
		s.registry = rig.StartRegistry(s.t, rig.Database{Dir: s.t.TempDir()}, "--listen", s.address, "--redis", s.redis.URL())
		s.edge.Sees("/api/v1/status", "the registry is empty")
		s.awaitStale(true)
		time.Sleep(s.hold)
		s.registry.Kill()
		s.startRegistry()
	}},
	{"Redis refuses notices", func(s *system) {
		rig.Must(s.t, s.redis.Client.Do(s.t.Context(), "acl", "setuser", "default", "resetchannels").Err())
		s.edge.Sees("/api/v1/status", "NOPERM")
		s.change()
		rig.Must(s.t, s.redis.Client.Do(s.t.Context(), "acl", "setuser", "default", "allchannels").Err())
	}},
	{"more event streams come than there are descriptors", func(s *system) {
		for range 300 {
			defer s.send("GET /api/v1/events HTTP/1.1\r\nHost: localhost\r\n\r\n").Close()
		}
		s.edge.Logs("event streams are being refused")
		s.change()
	}},
	{"large batches are asked for and never read", func(s *system) {
		body := workload.Batch(1000)
		for range 8 {
			defer s.send(fmt.Sprintf("POST /api/v1/features/evaluate HTTP/1.1\r\nHost: localhost\r\nContent-Length: %d\r\n\r\n%s", len(body), body)).Close()
		}
		s.change()
	}},
	{"changes come back to back", func(s *system) {
		for range 5 {
			s.change()
		}
	}},
}

// load runs until the function that it returns is called, which fails the test on any bad answer.
func (s *system) load(rate int) (finish func()) {
	test := open(s.t, loadtest.Options{URL: s.edge.URL, Contexts: s.oracle.Contexts, Order: loadtest.Zipf, Connections: 16, Check: s.oracle.Check})
	ctx, stop := context.WithCancel(s.t.Context())
	done := make(chan loadtest.Result, 1)
	go func() {
		result, _ := test.Run(ctx, rate, 1000*time.Hour)
		done <- result
	}()
	return func() {
		stop()
		r := <-done
		if r.Failed > 0 || r.Requests == 0 {
			s.t.Fatalf("of %d requests these failed: %v", r.Requests, r.Failures)
		}
		s.t.Logf("%d requests in %.0f s over %d documents; none failed or was wrong", r.Requests, r.Seconds, s.serial+1)
	}
}

// fillCache has more users recur than the cache holds. The load alone would take most of an hour
// to fill it, which looks like a leak.
func (s *system) fillCache() {
	const users, rate = 30_000, 2000
	var twice []string
	for _, context := range s.oracle.Contexts[:users] {
		twice = append(twice, context, context)
	}
	test := open(s.t, loadtest.Options{URL: s.edge.URL, Contexts: twice, Order: loadtest.InTurn, Connections: 16})
	result, err := test.Run(s.t.Context(), rate, time.Duration(len(twice)/rate)*time.Second)
	rig.Must(s.t, err)
	rig.Equal(s.t, "failed while the cache filled", result.Failed, 0)
}

// TestSoak goes through the faults under load, and checks every answer. With SOAK=30m it goes
// round for that long, with more load and longer faults, and also checks that nothing grows.
func TestSoak(t *testing.T) {
	t.Parallel()
	length, err := time.ParseDuration(os.Getenv("SOAK"))
	users, rate := 1000, 200
	if length > 0 {
		users, rate = workload.Users, 2000
	} else if os.Getenv("SOAK") != "" {
		t.Fatal("SOAK must be a duration such as 30m:", err)
	}
	s := startSystem(t, users)
	if length > 0 {
		// Four of these outlast the edge's 12 s of patience with a silent stream.
		s.hold = 4 * time.Second
		s.fillCache()
	}
	finish := s.load(rate)
	var resident, goroutines, files []float64
	for start := time.Now(); len(resident) == 0 || time.Since(start) < length; {
		for _, fault := range faults {
			if length == 0 {
				t.Log(fault.name)
			}
			fault.strike(s)
			s.change()
			s.awaitStale(false)
		}
		time.Sleep(3 * s.hold)
		if length > 0 {
			s.edge.Sees("/api/v1/status", `"eventStreams":0`)
		}
		m := s.edge.Metrics()
		resident, goroutines, files = append(resident, m["process_resident_memory_bytes"]/(1<<20)), append(goroutines, m["go_goroutines"]), append(files, m["process_open_fds"])
		t.Logf("%v: %.0f MiB resident, a heap goal of %.0f MiB, %.0f goroutines, %.0f files", time.Since(start).Round(time.Second),
			resident[len(resident)-1], m["go_memstats_next_gc_bytes"]/(1<<20), m["go_goroutines"], m["process_open_fds"])
	}
	finish()
	mustNotGrow(t, "resident memory", resident, mean)
	// Idle workers come and go, so these are judged by their peaks.
	mustNotGrow(t, "goroutines", goroutines, slices.Max[[]float64])
	mustNotGrow(t, "open files", files, slices.Max[[]float64])
}

// mustNotGrow leaves the first quarter for pools and the heap to settle.
func mustNotGrow(t *testing.T, what string, values []float64, level func([]float64) float64) {
	if quarter := len(values) / 4; quarter > 1 && level(values[len(values)-quarter:]) > 1.1*level(values[quarter:2*quarter]) {
		t.Errorf("%s grew by over a tenth from the second quarter to the last: %.0f", what, values)
	}
}

func mean(values []float64) (mean float64) {
	for _, value := range values {
		mean += value / float64(len(values))
	}
	return mean
}

func TestAnEdgeKilledDuringAnOutageComesBackRight(t *testing.T) {
	t.Parallel()
	s := startSystem(t, 1000)
	finish := s.load(200)
	s.change()
	finish()
	s.registry.Kill()
	s.redis.Kill()
	rig.Eventually(t, "the copy to be saved", func() bool {
		// A name that starts with a dot is still being written.
		copies, _ := filepath.Glob(filepath.Join(s.saved, "[^.]*"))
		if len(copies) == 0 {
			return false
		}
		text, _ := os.ReadFile(copies[0])
		return strings.Contains(string(text), `"killSwitch":true`)
	})
	s.edge.Kill()
	s.startEdge()
	finish = s.load(200)
	s.awaitStale(true)
	time.Sleep(s.hold)
	s.redis.Restart()
	s.startRegistry()
	s.change()
	finish()
}

func TestTheOracleCatchesWrongAndReplacedAnswers(t *testing.T) {
	t.Parallel()
	o := oracle.New(t, 2)
	answer := func(serial int) []byte {
		return []byte(rig.Serve(t, "--upstream", rig.WriteFile(t, "flags.json", o.Document(serial))).Post("/ofrep/v1/evaluate/flags", workload.Body(0)).Body)
	}
	first, second, early := answer(0), answer(1), time.Now()
	rig.Must(t, o.Check(0, early, second))
	rig.Must(t, o.Check(0, early, first))
	rig.Contains(t, fmt.Sprint(o.Check(0, time.Now(), first)), "replaced")
	rig.Contains(t, fmt.Sprint(o.Check(1, early, second)), "wrong")
	rig.Contains(t, fmt.Sprint(o.Check(0, early, []byte(`{"flags":[]}`))), "lacks")
}
