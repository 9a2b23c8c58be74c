package engine

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"sync"

	"github.com/klauspost/compress/gzip"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Snapshot is a document as it is sent to other edges.
type Snapshot struct {
	// JSON is the document, and Gzip is that compressed.
	JSON, Gzip func() []byte
	// ETag is a hash of JSON, in quotes.
	ETag func() string
}

// NewSnapshot takes a valid document.
func NewSnapshot(doc *flagset.Document) *Snapshot {
	return SnapshotOf(func() []byte {
		var text bytes.Buffer
		encoder := json.NewEncoder(&text)
		encoder.SetEscapeHTML(false)
		versioned := *doc
		versioned.Version = flagset.FormatVersion
		if err := encoder.Encode(&versioned); err != nil {
			panic(fmt.Errorf("a valid document always encodes: %w", err))
		}
		return text.Bytes()
	})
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
