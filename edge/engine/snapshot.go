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
	json, gzip func() []byte
	etag       func() string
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
	s := &Snapshot{json: sync.OnceValue(render)}
	s.gzip = sync.OnceValue(func() []byte {
		var packed bytes.Buffer
		// Neither the level nor a write to memory can fail.
		w, _ := gzip.NewWriterLevel(&packed, gzip.BestSpeed)
		_, _ = w.Write(s.json())
		_ = w.Close()
		return packed.Bytes()
	})
	s.etag = sync.OnceValue(func() string {
		sum := sha256.Sum256(s.json())
		return fmt.Sprintf(`"%x"`, sum[:16])
	})
	return s
}

// JSON is the document.
func (s *Snapshot) JSON() []byte { return s.json() }

// Gzip is JSON, compressed.
func (s *Snapshot) Gzip() []byte { return s.gzip() }

// ETag is a hash of JSON, in quotes.
func (s *Snapshot) ETag() string { return s.etag() }
