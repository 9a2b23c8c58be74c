package bench

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/flagedge/flagedge/bench/workload"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A killScene is a registry with an edge on it, and a flag called target.
type killScene struct {
	*testing.B
	db             rig.Database
	registry, edge *rig.Server
	delays         []time.Duration
}

func (s *killScene) start(document string) {
	s.registry = rig.StartRegistry(s.B, s.db, "--import", rig.WriteFile(s.B, "flags.json", document))
	s.edge = rig.Serve(s.B, "--upstream", s.registry.URL, "--upstream-token", rig.OwnerToken)
	s.edge.Sees("/readyz", "ok")
}

func (s *killScene) kill() {
	began := time.Now()
	s.registry.Post(rig.Admin+"/features/target/kill", "").Expect(s.B, 200)
	s.edge.Sees("/api/v1/features/target", "kill_switch")
	s.delays = append(s.delays, time.Since(began))
}

func (s *killScene) lift() {
	s.registry.Do("DELETE", rig.Admin+"/features/target/kill", "").Expect(s.B, 200)
	s.edge.Sees("/api/v1/features/target", `"default"`)
}

func withTarget(document []byte) string {
	return strings.Replace(string(document), `"flags":{`, `"flags":{"target":{"default":true},`, 1)
}

// duringAnImport kills at ten moments of an import that replaces 100,000 overrides.
func (s *killScene) duringAnImport() {
	document := withTarget(workload.JSON(workload.Document(1000, 480)))
	s.start(document)
	replace := func(round int) {
		body := strings.ReplaceAll(document, `"id":"`, fmt.Sprintf(`"id":"%d-`, round))
		if r, err := s.registry.Try("POST", rig.Admin+"/import", body); err != nil || r.Status != 200 {
			s.Error(err, r.Status, r.Body)
		}
	}
	began := time.Now()
	replace(-1)
	alone := time.Since(began)
	s.ReportMetric(alone.Seconds()*1000, "import-ms")
	for round := range 10 {
		var importing sync.WaitGroup
		importing.Go(func() { replace(round) })
		time.Sleep(alone * time.Duration(2*round+1) / 20)
		s.kill()
		importing.Wait()
		s.registry.Get(rig.Admin+"/features/target").Expect(s.B, 200, `"killSwitch":true`)
		s.lift()
	}
}

func (s *killScene) with20000Dependents() {
	var flags []string
	for n := range flagset.MaxFlags - 1 {
		flags = append(flags, fmt.Sprintf(`"f%d":{"default":true,"requires":["target"]}`, n))
	}
	s.start(withTarget([]byte(`{"flags":{` + strings.Join(flags, ",") + "}}")))
	for range 10 {
		s.kill()
		s.lift()
	}
}

// with400DaysOfCounts kills just as a registry starts to tidy two million rows.
func (s *killScene) with400DaysOfCounts() {
	document := withTarget(workload.JSON(workload.Document(1000, 0)))
	s.start(document)
	const fill = `WITH RECURSIVE n (i) AS (SELECT 0 UNION ALL SELECT i + 1 FROM n WHERE i < 1999999)
		INSERT INTO counts (flag, at, variant, source, enabled, n)
		SELECT 'flag' || (i / 2000), (CAST(%d AS BIGINT) - i %% 400) * 86400000, 'v' || (i / 400 %% 5), 'rule', TRUE, 1 FROM n`
	_, err := s.db.Open(s.B).Exec(fmt.Sprintf(fill, time.Now().Unix()/86400))
	rig.Must(s.B, err)
	for range 10 {
		s.edge.Kill()
		s.registry.Kill()
		s.registry = rig.StartRegistry(s.B, s.db)
		s.edge = rig.Serve(s.B, "--upstream", s.registry.URL, "--upstream-token", rig.OwnerToken)
		s.kill()
		s.lift()
	}
}

// BenchmarkKillFirst times a kill from its request to an edge's answer, on a registry that is busy or large.
func BenchmarkKillFirst(b *testing.B) {
	for _, database := range []string{"sqlite", "postgres"} {
		for _, scene := range []struct {
			name string
			play func(*killScene)
		}{
			{"import", (*killScene).duringAnImport},
			{"dependents", (*killScene).with20000Dependents},
			{"counts", (*killScene).with400DaysOfCounts},
		} {
			b.Run(database+"/"+scene.name, func(b *testing.B) {
				s := &killScene{B: b, db: rig.Database{Dir: b.TempDir()}}
				if database == "postgres" {
					s.db = rig.NewPostgresDatabase(b)
				}
				scene.play(s)
				b.ReportMetric(0, "ns/op")
				b.ReportMetric(median(s.delays).Seconds()*1000, "p50-ms")
				b.ReportMetric(slices.Max(s.delays).Seconds()*1000, "worst-ms")
			})
		}
	}
}
