package simulation

import (
	"flag"
	"os"
	"path/filepath"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var (
	histories = flag.Int("histories", 0, "how many histories to play; the default takes seconds")
	firstSeed = flag.Int("seed", 0, "the seed of the first history")
	documents = flag.String("documents", "", "a folder in which to save each document that a write makes")
)

func TestMain(m *testing.M) { rig.Main(m) }

// A database gives the options of a new registry, which has the environments and their samples.
type database func() (options registry.Options, remove func())

func prepare(options registry.Options) {
	w := newWorld(options)
	defer w.close()
	for _, name := range environments {
		w.create(w.replica(0), name)
	}
}

// folderInMemory makes commits several times quicker.
func folderInMemory(t *testing.T) string {
	root, err := os.MkdirTemp("/dev/shm", "simulation")
	if err != nil {
		return t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(root) })
	return root
}

func sqlite(t *testing.T) database {
	root := folderInMemory(t)
	template := filepath.Join(root, "template")
	prepare(registry.Options{DataDir: template})
	return func() (registry.Options, func()) {
		dir := filepath.Join(root, wire.NewID())
		must(os.CopyFS(dir, os.DirFS(template)))
		return registry.Options{DataDir: dir}, func() { _ = os.RemoveAll(dir) }
	}
}

func postgres(t *testing.T) database {
	db := rig.NewPostgresDatabase(t)
	admin := db.Open(t)
	return func() (registry.Options, func()) {
		schema := "s" + wire.NewID()
		_, err := admin.Exec("CREATE SCHEMA " + schema)
		must(err)
		options := registry.Options{Database: db.URL + "&search_path=" + schema}
		prepare(options)
		return options, func() { _, _ = admin.Exec("DROP SCHEMA " + schema + " CASCADE") }
	}
}

func (db database) play(_ *testing.T, history []step, happened map[string]int) *violation {
	options, remove := db()
	defer remove()
	r := &run{world: newWorld(options), happened: happened, onDocument: saveDocument}
	return r.play(history)
}

func saveDocument(text string) {
	if *documents != "" {
		must(os.WriteFile(filepath.Join(*documents, wire.Hash(text)[:16]+".json"), []byte(text), 0o600))
	}
}

func TestOnSQLite(t *testing.T) {
	simulation[step]{historyOf: historyOf, play: sqlite(t).play}.run(t, 150,
		"create", "update", "delete", "restore", "set-override", "remove-override", "kill", "lift-kill", "rollback",
		"auto-rollback", "revert", "promote", "put-segment", "patch-segment", "delete-segment", "put-plan", "delete-plan", "import",
		"merge", "an import that keeps a stop", "a write that someone gains by",
		"a request that is approved", "a request that is outdated", string(deliver), string(recreate),
		"a difference that is lost", "a difference that is late", "a difference that is repeated",
		"a difference that does not fit", "a poll that gets several differences",
	)
}

func TestOnPostgreSQL(t *testing.T) {
	simulation[step]{historyOf: historyOf, play: postgres(t).play}.run(t, 6)
}
