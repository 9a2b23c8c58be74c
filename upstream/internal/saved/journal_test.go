package saved

import (
	"fmt"
	"os"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// versions are revisions 0 to last of a document, each with the history that leads to it.
func versions(t *testing.T, last int) (all []Version) {
	var history flagset.History
	for n := range last + 1 {
		text := fmt.Sprintf(`{"revision":%d,"flags":{"a":{"owner":"owner-%d."},"b":{}}}`, n, n)
		frozen, err := flagset.ParseFrozen([]byte(text), flagset.Reading{})
		rig.Must(t, err)
		if n > 0 {
			history = history.With(flagset.Between(all[n-1].Frozen, frozen))
		}
		all = append(all, Version{Frozen: frozen, History: history})
	}
	return all
}

func newJournal(t *testing.T, c Copy) *Journal {
	j := &Journal{Copy: c, OnFailure: func(err error) { t.Error(err) }}
	t.Cleanup(j.Close)
	return j
}

func save(t *testing.T, j *Journal, all ...Version) {
	t.Helper()
	for _, v := range all {
		rig.Must(t, j.Save(v))
	}
}

// opened reads a copy as an edge does at its start, and counts the differences in it.
func opened(t *testing.T, c Copy) (revision, differences int) {
	t.Helper()
	content, err := c.Read()
	rig.Must(t, err)
	frozen, err := flagset.ParseFrozen(content.Document, flagset.Reading{})
	rig.Must(t, err)
	frozen, err = frozen.Apply(content.Differences, nil)
	rig.Must(t, err)
	return int(frozen.Tag().Revision), strings.Count(string(content.Differences), "\n")
}

func holds(t *testing.T, c Copy, revision, differences int) {
	t.Helper()
	gotRevision, gotDifferences := opened(t, c)
	rig.Equal(t, "the revision and the differences", []int{gotRevision, gotDifferences}, []int{revision, differences})
}

func textOf(t *testing.T, c Copy) string {
	text, err := os.ReadFile(c.Path)
	rig.Must(t, err)
	return string(text)
}

// Whoever upgrades has a file like this one.
func TestFormat2(t *testing.T) {
	c := For("", "a")
	c.Path = "testdata/format-2"
	holds(t, c, 1, 1)
	content, err := c.Read()
	rig.Must(t, err)
	rig.Equal(t, "the record's origin", []any{content.Environment, content.Partial}, []any{"qa", true})
}

func TestACrashAtAnyByteLeavesACopyThatOpensAndGrows(t *testing.T) {
	v, c := versions(t, 4), For(t.TempDir())
	j := newJournal(t, c)
	var ends []int
	for _, each := range v[:3] {
		save(t, j, each)
		ends = append(ends, len(textOf(t, c)))
	}
	whole := textOf(t, c)
	for length := range len(whole) + 1 {
		for _, garbage := range []string{"", "\x00\x00\x00", "\n\t{\n\xff"} {
			rig.Must(t, os.WriteFile(c.Path, []byte(whole[:length]+garbage), 0o600))
			if length < ends[0] {
				// No crash leaves this, since the document is renamed into place.
				_, err := c.Read()
				rig.Equal(t, "a part of the document is refused", err != nil, length < ends[0]-1 || !strings.HasPrefix(garbage, "\n"))
				continue
			}
			synced := 0
			for synced < 2 && ends[synced+1] <= length {
				synced++
			}
			revision, _ := opened(t, c)
			if revision != synced && (revision != synced+1 || length != ends[revision]-1) {
				t.Fatalf("%d bytes and %q open as revision %d, though %d was synced", length, garbage, revision, synced)
			}
			// Each save syncs, so only some lengths are tried.
			if length%16 == 0 || length >= ends[2]-2 || length >= ends[1]-2 && length <= ends[1]+2 {
				restarted := newJournal(t, c)
				restarted.Resume(v[revision])
				save(t, restarted, v[4])
				holds(t, c, 4, 4)
			}
		}
	}
}

func TestACopyIsWrittenWholeWhenNoDifferenceWillDo(t *testing.T) {
	v, c := versions(t, 5), For(t.TempDir())
	j := newJournal(t, c)
	save(t, j, v[0], v[1], Version{Frozen: v[2].Frozen})
	holds(t, c, 2, 0)
	rig.Must(t, os.Remove(c.Path))
	save(t, j, v[3])
	holds(t, c, 3, 0)

	// A journal that has not read the copy cannot know that it is sound.
	rig.Replace(t, c.Path, strings.Replace(textOf(t, c), "owner-3", "owner-X", 1))
	save(t, newJournal(t, c), v[4])
	holds(t, c, 4, 0)

	save(t, j, v[5])
	v[5].Origin.Environment = "qa"
	save(t, j, v[5])
	rig.Contains(t, textOf(t, c), `"environment":"qa"`)
}

func TestAKillDoesNotWaitForARewrite(t *testing.T) {
	v, c := versions(t, mostRecords+2), For(t.TempDir())
	j := newJournal(t, c)
	save(t, j, v[0])
	begun, release := make(chan struct{}), make(chan struct{})
	j.Pause = sync.OnceFunc(func() { close(begun); <-release })
	save(t, j, v[mostRecords])
	<-begun
	save(t, j, v[mostRecords+1])
	holds(t, c, mostRecords+1, mostRecords+1)
	close(release)
	j.running.Wait()
	holds(t, c, mostRecords+1, 1)
	save(t, j, v[mostRecords+2])
	holds(t, c, mostRecords+2, 2)
}

func TestWhatIsRemovedFromTheFlagsLeavesTheDiskInTime(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v, c := versions(t, 2), For(t.TempDir())
		save(t, newJournal(t, c), v...)
		rig.Contains(t, textOf(t, c), "owner-0.", "owner-1.")
		pass(oldestRecord)
		holds(t, c, 2, 0)
		rig.Equal(t, "the owners in the file", strings.Count(textOf(t, c), "owner-"), 1)
	})
}

func TestEdgesShareAFile(t *testing.T) {
	v, c := versions(t, 6), For(t.TempDir())
	a, b := newJournal(t, c), newJournal(t, c)
	save(t, a, v[0], v[1])
	b.Resume(v[1])
	save(t, a, v[2], v[4])
	save(t, b, v[2], v[3])
	holds(t, c, 4, 4)
	save(t, b, v[5])
	save(t, a, v[5], v[6])
	holds(t, c, 6, 6)

	// After a restore, going back is right.
	restored := Version{Frozen: v[2].Frozen, History: v[5].History.With(flagset.Between(v[5].Frozen, v[2].Frozen))}
	save(t, b, restored)
	holds(t, c, 2, 0)
}

func TestEdgesThatSaveAtOnceLoseNothing(t *testing.T) {
	v, c := versions(t, 3*mostRecords), For(t.TempDir())
	save(t, newJournal(t, c), v[0])
	var edges sync.WaitGroup
	for _, step := range []int{12, 16, 24} {
		j := newJournal(t, c)
		j.Resume(v[0])
		edges.Go(func() {
			defer j.Close()
			for n := step; n < len(v); n += step {
				save(t, j, v[n])
				opened(t, c)
			}
		})
	}
	edges.Wait()
	revision, _ := opened(t, c)
	rig.Equal(t, "the revision", revision, len(v)-1)
}
