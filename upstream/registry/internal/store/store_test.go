package store

import (
	"os"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func open(t *testing.T, db rig.Database) *Store {
	s, err := Open(t.Context(), db.URL, db.Dir)
	rig.Must(t, err)
	t.Cleanup(s.Close)
	return s
}

func TestTheAuditLogRefusesEditsAndShowsThoseItCannot(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		s, sql := open(t, db), db.Open(t)
		rig.Must(t, s.Write(t.Context(), Changes, func(tx *Tx) error {
			entries := make([]api.Entry, 450)
			for i := range entries {
				entries[i] = api.Entry{Time: 1, Action: "kill", Kind: api.KindFlag, Name: "f", Version: 2, Actor: "ann", After: "{}", Reason: "é"}
			}
			tx.Audit().Append(tx.Audit().Head(), entries)
			// The hash is part of the stored format: SHA-256 of "0:1:11:14:kill4:flag1:f1:23:ann0:2:{}2:é0:".
			rig.Equal(t, "the first hash", entries[0].Hash, "af0ec2348f9459f1e7ea2ae95e8166c9ee536b845c6dd425a8ba1c75c973c64a")
			return nil
		}))
		edits, unguard := []string{"UPDATE audit SET actor = 'bob'", "DELETE FROM audit WHERE sequence = 2"}, "DROP TRIGGER audit_append_only ON audit"
		if edits = append(edits, "TRUNCATE audit"); db.Postgres == nil {
			edits[2], unguard = "INSERT OR REPLACE INTO audit SELECT * FROM audit LIMIT 1", "DROP TRIGGER audit_no_update; DROP TRIGGER audit_no_delete"
		}
		for _, edit := range edits {
			if _, err := sql.Exec(edit); err == nil || !strings.Contains(err.Error(), "append-only") {
				t.Errorf("%s: %v", edit, err)
			}
		}
		for _, step := range [][2]string{
			{unguard, ""},
			{"DELETE FROM audit WHERE sequence = 450", "entry 450 is missing"},
			{"UPDATE audit SET reason = 'x' WHERE sequence = 300", "entry 300 has been changed"},
			{"DELETE FROM audit WHERE sequence = 201", "entry 201 is missing"},
			{"UPDATE audit SET actor = 'an', before_json = 'n' WHERE sequence = 1", "entry 1 has been changed"},
		} {
			_, err := sql.Exec(step[0])
			rig.Must(t, err)
			rig.Must(t, s.Read(t.Context(), func(tx *Tx) { rig.Equal(t, step[0], tx.Audit().Verify().Problem, step[1]) }))
		}
	})
}

func TestANewerSchemaIsRefused(t *testing.T) {
	rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
		open(t, db)
		open(t, db)
		_, err := db.Open(t).Exec("INSERT INTO migrations VALUES (99)")
		rig.Must(t, err)
		if _, err := Open(t.Context(), db.URL, db.Dir); err == nil || !strings.Contains(err.Error(), "schema 99, which is newer") {
			t.Error(err)
		}
	})
}

// SQLite ignores an option that it does not know.
func TestSQLitesSettingsHold(t *testing.T) {
	db := rig.Database{Dir: t.TempDir() + "/a ?b#c"}
	s := open(t, db)
	rig.Must(t, s.Write(t.Context(), Changes, func(tx *Tx) error {
		for pragma, want := range map[string]string{"journal_mode": "wal", "synchronous": "2", "foreign_keys": "1", "busy_timeout": "10000"} {
			rig.Equal(t, pragma, first(column[string](tx, "PRAGMA "+pragma)), want)
		}
		// This transaction has written nothing, so only an immediate one holds the lock.
		other, err := s.reader.Conn(t.Context())
		rig.Must(t, err)
		defer other.Close()
		_, err = other.ExecContext(t.Context(), "PRAGMA query_only = 0; PRAGMA busy_timeout = 0; BEGIN IMMEDIATE")
		rig.Equal(t, "a second writer is locked out", err != nil && strings.Contains(err.Error(), "locked"), true)
		return nil
	}))
	info, err := os.Stat(SQLitePath(db.Dir))
	rig.Must(t, err)
	rig.Equal(t, "mode, and holding data", []any{info.Mode(), info.Size() > 0}, []any{os.FileMode(0o600), true})
}

func TestMain(m *testing.M) { rig.Main(m) }
