package simulation

import (
	"flag"
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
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

func sqlite(t *testing.T) database {
	// A folder in memory makes commits several times quicker.
	root, err := os.MkdirTemp("/dev/shm", "simulation")
	if err != nil {
		root = t.TempDir()
	}
	t.Cleanup(func() { _ = os.RemoveAll(root) })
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

func (db database) play(history []step, happened map[string]int) *violation {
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

// shorten leaves steps out for as long as the history still fails in the same way.
func (db database) shorten(history []step, found *violation) ([]step, *violation) {
	for length := 0; length != len(history); {
		length = len(history)
		for i := len(history) - 1; i >= 0; i-- {
			shorter := slices.Delete(slices.Clone(history), i, i+1)
			if again := db.play(shorter, map[string]int{}); again != nil && again.kind == found.kind {
				history, found = shorter, again
			}
		}
	}
	return history, found
}

// simulate reports the first history that fails in each way, and counts what happened in all.
func simulate(t *testing.T, db database, count int) map[string]int {
	if *histories > 0 {
		count = *histories
	}
	happened := map[string]int{}
	var mu sync.Mutex
	var reported sync.Map
	var played atomic.Int64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			own := map[string]int{}
			for n := int(played.Add(1)); n <= count; n = int(played.Add(1)) {
				seed := *firstSeed + n - 1
				history := historyOf(seed)
				own["steps"] += len(history)
				if found := db.play(history, own); found != nil {
					own["failed histories"]++
					if _, isKnown := reported.LoadOrStore(found.kind, true); !isKnown {
						t.Error(db.explain(seed, history, found))
					}
				}
				if n%10_000 == 0 {
					t.Logf("%d histories so far", n)
				}
			}
			mu.Lock()
			defer mu.Unlock()
			for what, n := range own {
				happened[what] += n
			}
		})
	}
	workers.Wait()
	t.Logf("%d histories from seed %d", count, *firstSeed)
	for _, what := range slices.Sorted(maps.Keys(happened)) {
		t.Logf("%9d %s", happened[what], what)
	}
	return happened
}

func (db database) explain(seed int, history []step, found *violation) string {
	history, found = db.shorten(history, found)
	var text strings.Builder
	fmt.Fprintf(&text, "%s\nTo repeat it: make simulate SEED=%d HISTORIES=1\n", found.kind, seed)
	for i, s := range history {
		fmt.Fprintf(&text, "%3d. %s\n", i+1, s)
	}
	return text.String() + found.detail
}

func TestOnSQLite(t *testing.T) {
	happened := simulate(t, sqlite(t), 150)
	if *histories > 0 {
		return
	}
	for _, what := range []string{
		"create", "update", "delete", "restore", "set-override", "remove-override", "kill", "lift-kill", "rollback",
		"auto-rollback", "revert", "promote", "put-segment", "patch-segment", "delete-segment", "put-plan", "delete-plan", "import",
		"merge", "an import that keeps a stop", "a write that someone gains by",
		"a request that is approved", "a request that is outdated", string(deliver), string(recreate),
		"a difference that is lost", "a difference that is late", "a difference that is repeated",
		"a difference that does not fit", "a poll that gets several differences",
	} {
		if happened[what] == 0 {
			t.Errorf("no history had this: %s", what)
		}
	}
}

func TestOnPostgreSQL(t *testing.T) { simulate(t, postgres(t), 6) }
