package compat

import (
	"fmt"
	"io/fs"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

// migrationsIn gives the text of each migration in a source tree by its file's name, wherever their folder is.
func migrationsIn(t *testing.T, source string) map[string]string {
	scripts := map[string]string{}
	rig.Must(t, filepath.WalkDir(filepath.Join(source, "upstream"), func(path string, _ fs.DirEntry, err error) error {
		if filepath.Base(filepath.Dir(path)) == "migrations" {
			scripts[filepath.Base(path)] = readFile(t, path)
		}
		return err
	}))
	if len(scripts) == 0 {
		t.Fatal("there are no migrations in ", source)
	}
	return scripts
}

// A database records only how many migrations it has had, so the released ones must also stay the first.
func TestReleasedMigrationsAreUnchanged(t *testing.T) {
	forEachRelease(t, func(t *testing.T, r release) {
		released, today := migrationsIn(t, rig.SourceAt(t, string(r))), migrationsIn(t, rig.Root())
		names := slices.Sorted(maps.Keys(today))
		rig.Equal(t, "the first migrations", names[:min(len(released), len(names))], slices.Sorted(maps.Keys(released)))
		for name, script := range released {
			if today[name] != script {
				t.Errorf("%s has changed; add a migration instead", name)
			}
		}
	})
}

// migrated takes a database up to a schema by the previous release's own scripts, as its registry would.
func migrated(t *testing.T, db rig.Database, schema int) rig.Database {
	otherDialect := ".postgres.sql"
	if db.Postgres != nil {
		otherDialect = ".sqlite.sql"
	}
	scripts := migrationsIn(t, rig.SourceAt(t, rig.PreviousRelease))
	names := slices.Sorted(maps.Keys(scripts))
	names = slices.DeleteFunc(names, func(name string) bool { return strings.HasSuffix(name, otherDialect) })
	for number := schemaOf(t, db) + 1; number <= schema; number++ {
		_, err := db.Open(t).Exec(fmt.Sprintf("%s\nINSERT INTO migrations VALUES (%d)", scripts[names[number-1]], number))
		rig.Must(t, err)
	}
	rig.Equal(t, "the schema", schemaOf(t, db), schema)
	return db
}
