package follow

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func followFile(t *testing.T, path string) *node {
	n := follow(t, Options{Sources: []string{path}, timeUnit: time.Second})
	n.awaitEdition(1, false)
	return n
}

func TestRenamesWithTheSameSizeAndTime(t *testing.T) {
	t.Parallel()
	path := rig.WriteFile(t, "flags.yaml", numbered(1))
	stamp := time.Unix(1_000_000_000, 0)
	rig.Must(t, os.Chtimes(path, stamp, stamp))
	n := followFile(t, path)
	for edition := 2; edition <= 6; edition++ {
		rig.Must(t, os.WriteFile(path+".new", []byte(numbered(edition)), 0o600))
		rig.Must(t, os.Chtimes(path+".new", stamp, stamp))
		rig.Must(t, os.Rename(path+".new", path))
		n.awaitEdition(edition, false)
	}
}

func TestAConfigMapSwapsItsLink(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	swap := func(edition int) {
		folder := fmt.Sprint("..v", edition)
		rig.Must(t, os.Mkdir(filepath.Join(dir, folder), 0o700))
		rig.Must(t, os.WriteFile(filepath.Join(dir, folder, "flags.yaml"), []byte(numbered(edition)), 0o600))
		rig.Must(t, os.Symlink(folder, filepath.Join(dir, "..next")))
		rig.Must(t, os.Rename(filepath.Join(dir, "..next"), filepath.Join(dir, "..data")))
		rig.Must(t, os.RemoveAll(filepath.Join(dir, fmt.Sprint("..v", edition-1))))
	}
	swap(1)
	rig.Must(t, os.Symlink("..data/flags.yaml", filepath.Join(dir, "flags.yaml")))
	n := followFile(t, filepath.Join(dir, "flags.yaml"))
	for edition := 2; edition <= 4; edition++ {
		swap(edition)
		n.awaitEdition(edition, false)
	}
}

func TestTheFolderIsDeletedAndPutBack(t *testing.T) {
	t.Parallel()
	path := rig.WriteFile(t, "flags.yaml", numbered(1))
	n := followFile(t, path)
	rig.Must(t, os.RemoveAll(filepath.Dir(path)))
	n.awaitEdition(1, true)
	rig.Must(t, os.Mkdir(filepath.Dir(path), 0o700))
	for edition := 2; edition <= 3; edition++ {
		rig.Must(t, os.WriteFile(path, []byte(numbered(edition)), 0o600))
		n.awaitEdition(edition, false)
	}
}
