package saved

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func write(t *testing.T, c Copy, document string, origin Origin) {
	t.Helper()
	rig.Must(t, c.Write([]byte(document), origin))
}

func TestACopyIsPrivateAndReadsBack(t *testing.T) {
	dir := filepath.Join(t.TempDir(), "new", "folder")
	c := For(dir, "a", "b")
	_, err := c.Read()
	rig.Equal(t, "at first there is none", errors.Is(err, fs.ErrNotExist), true)
	write(t, c, "old", Origin{})
	rig.Must(t, os.Chmod(c.Path, 0o644))
	write(t, c, "two\nlines", Origin{Environment: "staging", Chosen: true})
	write(t, For(dir, "b", "a"), "another edge's", Origin{})

	content, err := c.Read()
	rig.Must(t, err)
	document, origin := content.Document, content.Origin
	rig.Equal(t, "the document", string(document), "two\nlines")
	rig.Equal(t, "the time is missing", origin.SavedAt.IsZero(), false)
	rig.Equal(t, "the origin", origin, Origin{SavedAt: origin.SavedAt, Environment: "staging", Chosen: true})
	for path, want := range map[string]fs.FileMode{dir: 0o700, c.Path: 0o600} {
		info, err := os.Stat(path)
		rig.Must(t, err)
		rig.Equal(t, path, info.Mode().Perm(), want)
	}
}

func TestFormat1(t *testing.T) {
	// The sums are those of "a" and of "b".
	const stored = `{"format":1,"upstreams":"ca978112ca1bbdcafac231b39a23dc4da786eff8147c4e72b9807785afee48bb",` +
		`"savedAt":"2020-01-01T00:00:00Z","sha256":"3e23e8160039594a33894f6564e1b1348bbd7a0088d42c4acb73eeaed59c009d"}` + "\nb"
	c := For(filepath.Dir(rig.WriteFile(t, "last-known-good-ca978112ca1bbdca", stored)), "a")
	content, err := c.Read()
	rig.Must(t, err)
	document, origin := content.Document, content.Origin
	rig.Equal(t, "the document", string(document), "b")
	rig.Equal(t, "the year", origin.SavedAt.Year(), 2020)
	for cause, text := range map[string]string{
		"empty":           "",
		"no header":       stored[:40],
		"cut off":         stored[:len(stored)-1],
		"damaged":         stored + "b",
		"other upstreams": strings.Replace(stored, "ca97", "ca98", 1),
		"format 3":        strings.Replace(stored, `"format":1`, `"format":3`, 1),
	} {
		rig.Replace(t, c.Path, text)
		if content, err := c.Read(); content.Document != nil || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("%s: read %q, with %v", cause, content.Document, err)
		}
	}
}

func TestOnlyOldLeftoversOfTheSameCopyAreRemoved(t *testing.T) {
	dir := t.TempDir()
	c := For(dir, "a")
	name := filepath.Base(c.Path)
	for file, age := range map[string]time.Duration{
		"." + name + "123":  time.Hour,
		"." + name + "-456": time.Hour,
		"." + name + "789":  0,
		".other":            time.Hour,
	} {
		path, modified := filepath.Join(dir, file), time.Now().Add(-age)
		rig.Must(t, errors.Join(os.WriteFile(path, nil, 0o600), os.Chtimes(path, modified, modified)))
	}
	write(t, c, "document", Origin{})
	left, err := fs.Glob(os.DirFS(dir), "*")
	rig.Must(t, err)
	rig.Equal(t, "the files", left, []string{"." + name + "789", ".other", name})
}
