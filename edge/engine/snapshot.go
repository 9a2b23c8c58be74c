package engine

import (
	"bytes"
	"crypto/sha256"
	"fmt"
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
func NewSnapshot(frozen *flagset.Frozen) *Snapshot {
	s := SnapshotOf(frozen.JSON)
	s.ETag = sync.OnceValue(func() string { return frozen.Tag().ETag() })
	return s
}

// SnapshotOf is of any JSON, which render makes when it is first asked for.
func SnapshotOf(render func() []byte) *Snapshot {
	s := &Snapshot{JSON: sync.OnceValue(render)}
	s.Gzip = sync.OnceValue(func() []byte {
		var packed bytes.Buffer
		// Neither the level nor a write to memory can fail.
		w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
		_, _ = w.Write(s.JSON())
		_ = w.Close()
		return packed.Bytes()
	})
	s.ETag = sync.OnceValue(func() string {
		sum := sha256.Sum256(s.JSON())
		return fmt.Sprintf(`"%x"`, sum[:16])
	})
	return s
}
