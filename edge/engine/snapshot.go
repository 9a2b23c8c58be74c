package engine

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Snapshot is a document as it is sent to other edges.
type Snapshot struct {
	// JSON is the document, and Gzip is that compressed.
	JSON, Gzip func() []byte
	// ETag changes whenever JSON does. It is in quotes.
	ETag func() string
}

// NewSnapshot renders nothing yet, and its ETag is the document's tag.
func NewSnapshot(frozen *flagset.Frozen) *Snapshot { return newSnapshot(frozen, func() {}) }

func newSnapshot(frozen *flagset.Frozen, pause func()) *Snapshot {
	s := snapshotOf(frozen.JSON, pause)
	s.ETag = sync.OnceValue(func() string { return frozen.Tag().ETag() })
	return s
}

// SnapshotOf is of any JSON, which render makes when it is first asked for.
func SnapshotOf(render func() []byte) *Snapshot { return snapshotOf(render, func() {}) }

func snapshotOf(render func() []byte, pause func()) *Snapshot {
	s := &Snapshot{JSON: sync.OnceValue(render)}
	s.Gzip = sync.OnceValue(func() []byte {
		var packed bytes.Buffer
		// Neither the level nor a write to memory can fail.
		w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
		// The writer compresses nothing until it has 64 KiB, so shorter pieces would not pause more often.
		for piece := range slices.Chunk(s.JSON(), 64<<10) {
			_, _ = w.Write(piece)
			pause()
		}
		_ = w.Close()
		return packed.Bytes()
	})
	s.ETag = sync.OnceValue(func() string {
		sum := sha256.Sum256(s.JSON())
		return fmt.Sprintf(`"%x"`, sum[:16])
	})
	return s
}
