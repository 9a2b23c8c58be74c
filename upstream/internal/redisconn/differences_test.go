package redisconn

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/loadtest/rig"
)

// A hash is the snapshot in a real Redis. Its states are numbered by revision.
type hash struct {
	*Client
	t *testing.T
}

func tagOf(n int) flagset.Tag { return flagset.Tag{Revision: int64(n), Checksum: 7} }

// newHash holds the whole document of revision 1.
func newHash(t *testing.T, url string) hash {
	client, err := OpenText(url)
	rig.Must(t, err)
	t.Cleanup(func() { _ = client.Close() })
	h := hash{Client: client, t: t}
	h.replace(func(s *Snapshot) { *s = Snapshot{Revision: 1, ETag: tagOf(1).ETag(), Document: []byte("1")} })
	return h
}

func (h hash) replace(change func(*Snapshot)) {
	h.t.Helper()
	rig.Must(h.t, h.ReplaceSnapshot(h.t.Context(), func(held Snapshot) (*Snapshot, error) {
		change(&held)
		return &held, nil
	}))
}

func (h hash) addUpTo(last int, padding string) {
	h.t.Helper()
	h.replace(func(s *Snapshot) {
		for n := int(s.LatestRevision()); n < last; n++ {
			line := fmt.Appendf(nil, `{"format":1,"from":"%s","to":"%s"%s}`+"\n", tagOf(n), tagOf(n+1), padding)
			s.Differences = append(s.Differences, flagset.Difference{From: tagOf(n), To: tagOf(n + 1), Line: line})
		}
		s.Latest = tagOf(last).ETag()
	})
}

// gives checks what a reader gets who has a revision.
func (h hash) gives(known int, document string, differences int) {
	h.t.Helper()
	s, err := h.ReadSnapshot(h.t.Context(), tagOf(known).ETag(), true)
	rig.Must(h.t, err)
	rig.Equal(h.t, fmt.Sprint("what revision ", known, " gets"), []any{string(s.Document), len(s.Differences)}, []any{document, differences})
}

func (h hash) update(to int, meanwhile func()) bool {
	h.t.Helper()
	updated, err := h.UpdateDocument(h.t.Context(), tagOf(to), func() []byte {
		meanwhile()
		return fmt.Append(nil, to)
	})
	rig.Must(h.t, err)
	return updated
}

func (h hash) differenceFields() int {
	return strings.Count(strings.Join(h.HKeys(h.t.Context(), h.snapshotKey()).Val(), " "), "difference:")
}

func TestDifferencesGoAheadOfTheWholeDocument(t *testing.T) {
	t.Parallel()
	cluster, _ := rig.StartCluster(t)
	limited := rig.StartRedis(t, "--user", "u", "on", ">pw", "~flagedge:*", "&flagedge:*", "+@all")
	for _, url := range []string{cluster, cluster + "?prefix={shop}", "redis://u:pw@" + limited.Address} {
		h := newHash(t, url)
		h.addUpTo(2, "")
		h.addUpTo(4, "")
		h.gives(4, "", 0)
		h.gives(3, "", 1)
		h.gives(1, "", 3)
		h.gives(99, "1", 3)

		renders := 0
		rig.Equal(t, "updated", h.update(3, func() { renders++; h.addUpTo(5, "") }), true)
		rig.Equal(t, "uploads, with a difference during the first", renders, 1)
		h.gives(99, "3", 2)
		h.gives(1, "", 4)
		for _, revision := range []int{2, 3, 6} {
			rig.Equal(t, fmt.Sprint("updated to ", revision), h.update(revision, func() {}), false)
		}
		rig.Must(t, h.DeleteKeys(t.Context()))
	}
	rig.Equal(t, "the keys that are left", limited.Client.DBSize(t.Context()).Val(), 0)
}

func TestAnUploadUndoesNoOtherWrite(t *testing.T) {
	t.Parallel()
	server := rig.StartRedis(t)
	for name, meanwhile := range map[string]func(hash){
		"a later document": func(h hash) { h.update(3, func() {}) },
		"withholding":      func(h hash) { h.replace(func(s *Snapshot) { s.Withheld = true }) },
		"a deletion":       func(h hash) { rig.Must(t, h.DeleteKeys(t.Context())) },
		"a restore": func(h hash) {
			h.replace(func(s *Snapshot) { *s = Snapshot{Revision: 1, ETag: tagOf(1).ETag(), Document: []byte("1")} })
		},
	} {
		h := newHash(t, server.URL())
		h.addUpTo(3, "")
		rig.Equal(t, "updated after "+name, h.update(2, func() { meanwhile(h) }), false)
	}
}

func TestAnOlderWriterMakesTheDifferencesVoid(t *testing.T) {
	t.Parallel()
	h := newHash(t, rig.StartRedis(t).URL())
	h.addUpTo(3, "")
	rig.Must(t, h.HSet(t.Context(), h.snapshotKey(), "revision", 2, "etag", `"a hash"`, "document", "older").Err())
	for _, known := range []int{1, 2, 3} {
		h.gives(known, "older", 0)
	}
	rig.Equal(t, "updated", h.update(3, func() {}), false)
	// Withholding such a document must not bring them back.
	h.replace(func(s *Snapshot) { s.Withheld = true })
	h.gives(2, "older", 0)
	rig.Equal(t, "the differences that are left", h.differenceFields(), 0)
}

func TestTheDifferencesAreBounded(t *testing.T) {
	t.Parallel()
	h := newHash(t, rig.StartRedis(t).URL())
	h.addUpTo(100, "")
	h.addUpTo(200, "")
	rig.Equal(t, "small ones", h.differenceFields(), mostDifferences)
	h.gives(200-mostDifferences, "", mostDifferences)
	h.gives(199-mostDifferences, "1", 0)
	rig.Equal(t, "updated from beyond the oldest", h.update(200, func() {}), true)
	h.addUpTo(210, strings.Repeat(" ", mostDifferenceBytes/4))
	rig.Equal(t, "large ones", h.differenceFields(), 3)
}

func TestADamagedDifferenceGivesWayToTheWholeDocument(t *testing.T) {
	t.Parallel()
	h := newHash(t, rig.StartRedis(t).URL())
	h.addUpTo(4, "")
	h.update(4, func() {})
	rig.Must(t, h.HSet(t.Context(), h.snapshotKey(), "difference:"+tagOf(2).String(), "{").Err())
	h.gives(1, "4", 0)
	h.gives(3, "", 1)
}
