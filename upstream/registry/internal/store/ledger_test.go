package store

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestTheLedgerOfEachReleasedSchemaStartsAtItsRevision(t *testing.T) {
	for _, schema := range []int{2, 5, 8} {
		t.Run(fmt.Sprint("schema ", schema), func(t *testing.T) {
			rig.OnBothDatabases(t, func(t *testing.T, db rig.Database) {
				// This store is only asked for its dialect's scripts.
				dialect := &Store{database: &database{}}
				if db.Postgres != nil {
					dialect.postgres = &postgresLogin{}
				}
				names, err := dialect.migrationNames()
				rig.Must(t, err)
				statements := "CREATE TABLE migrations (number BIGINT PRIMARY KEY);"
				for i, name := range names[:schema] {
					script, err := migrations.ReadFile(name)
					rig.Must(t, err)
					statements += fmt.Sprintf("%s\nINSERT INTO migrations VALUES (%d);", script, i+1)
				}
				_, err = db.Open(t).Exec(statements + "UPDATE head SET revision = 1790000000000")
				rig.Must(t, err)
				rig.Must(t, open(t, db).Read(t.Context(), func(tx *Tx) {
					rig.Equal(t, "the ledger", string(tx.Ledger().Read().JSON()),
						`{"format":1,"since":1790000000000,"records":[]}`)
				}))
			})
		})
	}
}
