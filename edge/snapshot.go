package edge

import (
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/engine"
)

// Snapshot is a document as it is sent to other edges. Each of its forms is made once, when first
// asked for, and must not be changed.
type Snapshot = engine.Snapshot

// NewSnapshot takes a valid document, which must not change afterwards.
func NewSnapshot(doc *flagset.Document) *Snapshot { return engine.NewSnapshot(doc) }

// Snapshot is of the document being served, or nil before the first.
func (e *Edge) Snapshot() *Snapshot {
	if state := e.engine().State(); state != nil {
		return state.Snapshot
	}
	return nil
}
