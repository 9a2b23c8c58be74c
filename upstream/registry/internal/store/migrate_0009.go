package store

import (
	"bytes"
	"encoding/json"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// repairForSchema9 brings what earlier schemas could hold within today's rules. Like a script, it must not change.
func (tx *Tx) repairForSchema9() {
	for _, environment := range column[string](tx, "SELECT environment FROM head ORDER BY environment = 'default'") {
		in := tx.In(environment)
		// Replicas that have yet to be upgraded may be writing.
		in.AlsoLock(Changes)
		in.repairDeepFlags()
		in.settleApprovals()
	}
}

// repairDeepFlags makes a logged change, so that edges fetch the document and the log keeps what was there.
func (tx *Tx) repairDeepFlags() {
	now := wire.At(time.Now())
	var entries []api.Entry
	for _, f := range tx.Document().Flags() {
		// A document may be 32 deep, and a flag stands two levels down in it.
		repaired := quoteBelow(f.Spec, 30)
		if repaired == f.Spec {
			continue
		}
		entries = append(entries, api.Entry{
			Time:    now,
			Action:  "update",
			Kind:    api.KindFlag,
			Name:    f.Key,
			Version: f.Version + 1,
			Actor:   "database-operator",
			Before:  wire.JSON(f.Spec),
			After:   wire.JSON(repaired),
			Reason:  "what was nested too deeply for edges to read is now JSON text",
		})
		f.Version++
		f.UpdatedAt = now
		f.Spec = repaired
		tx.Document().PutFlag(f)
	}
	if len(entries) > 0 {
		head := tx.Audit().Head()
		head.Revision = max(head.Revision+1, int64(now))
		tx.Audit().Append(head, entries)
	}
}

// quoteBelow replaces each list or object that is nested more deeply than a limit by a string that holds its JSON.
func quoteBelow(text string, limit int) string {
	decoder := json.NewDecoder(strings.NewReader(text))
	decoder.UseNumber()
	var quoted strings.Builder
	var depth, copied int
	for token, err := decoder.Token(); err == nil; token, err = decoder.Token() {
		end := int(decoder.InputOffset())
		switch token {
		case json.Delim('['), json.Delim('{'):
			if depth == limit {
				quoted.WriteString(text[copied : end-1])
				copied = end - 1
			}
			depth++
		case json.Delim(']'), json.Delim('}'):
			depth--
			if depth == limit {
				quoted.Write(wire.Encode(text[copied:end]))
				copied = end
			}
		}
	}
	return quoted.String() + text[copied:]
}

// settleApprovals gives each request that is not closed the two things that can outdate it: a basis, and its next step.
func (tx *Tx) settleApprovals() {
	const query = `SELECT ref FROM approvals WHERE environment = @env AND summary NOT LIKE '%"closed":{%'`
	for _, ref := range column[string](tx, query) {
		row := tx.Approvals().Find(ref)
		var summary wire.Object
		if json.Unmarshal([]byte(row.Summary), &summary) != nil || summary == nil || summary["nextStep"] != nil {
			continue
		}
		if summary["basis"] == nil {
			// What its flags depended on is unknown, so it gets a basis that never holds.
			summary["basis"] = []byte(`{"the registry's release":"earlier"}`)
		} else if summary["nextStep"] = firstStep(row); summary["nextStep"] == nil {
			continue
		}
		tx.Approvals().Update(ref, string(wire.Encode(summary)))
	}
}

// timing is the fields that decide what a flag's steps do.
type timing struct {
	Default, Active, KillSwitch, Rollout json.RawMessage
	ExpiresAt                            time.Time
}

// firstStep is the earliest that a request would set and that was shown as being in the future, or nil.
func firstStep(row Approval) (step json.RawMessage) {
	var deltas []struct {
		Name          string
		Before, After timing
	}
	_ = json.Unmarshal([]byte(row.Deltas), &deltas)
	var earliest time.Time
	for _, d := range deltas {
		if bytes.Equal(wire.Encode(d.Before), wire.Encode(d.After)) {
			continue
		}
		var rollout struct{ Schedule []struct{ At time.Time } }
		_ = json.Unmarshal(d.After.Rollout, &rollout)
		for _, s := range append(rollout.Schedule, struct{ At time.Time }{At: d.After.ExpiresAt}) {
			if s.At.After(row.CreatedAt.Time()) && (step == nil || s.At.Before(earliest)) {
				earliest = s.At
				step = wire.Encode(map[string]any{"flag": d.Name, "at": s.At})
			}
		}
	}
	return step
}
