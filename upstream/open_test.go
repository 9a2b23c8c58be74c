package upstream_test

import (
	"log/slog"
	"os"
	"path/filepath"
	"sync"
	"testing"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream"
)

func TestCloseMayBeCalledAgainAndLeavesTheLastFlags(t *testing.T) {
	log, logs := rig.NewLog(slog.LevelInfo)
	flags, err := upstream.Open(t.Context(), upstream.Options{
		Sources: []string{rig.WriteFile(t, "flags.yaml", "flags: {f: {default: true}}")},
		Logger:  log,
	})
	rig.Must(t, err)
	rig.Equal(t, "logs of the flags", logs.FilterMessage("serving a new document").Len(), 1)
	rig.Equal(t, "stale while open", flags.Stale(), false)
	var closing sync.WaitGroup
	for range 3 {
		closing.Go(flags.Close)
	}
	closing.Wait()
	flags.Close()
	rig.Equal(t, "enabled and stale", []bool{flags.Enabled("f", nil), flags.Stale()}, []bool{true, true})
}

func TestEventsRecordNumbersAndBooleansAsSuch(t *testing.T) {
	events := filepath.Join(t.TempDir(), "events.jsonl")
	flags, err := upstream.Open(t.Context(), upstream.Options{
		Sources:    []string{rig.WriteFile(t, "flags.yaml", "flags: {f: {rules: [{conditions: [{attribute: seats, operator: exists}, {attribute: beta, operator: exists}]}]}}")},
		Analytics:  []string{"file:" + events},
		SampleRate: 1,
	})
	rig.Must(t, err)
	flags.Enabled("f", edge.Context{"userId": "u1", "seats": 250, "beta": true})
	flags.Close()
	text, err := os.ReadFile(events)
	rig.Must(t, err)
	rig.Contains(t, string(text), `"seats":250`, `"beta":true`)
}
