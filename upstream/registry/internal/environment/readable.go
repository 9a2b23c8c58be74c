package environment

import (
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

const (
	// A document under checkedFrom bytes is too small for any of the reader's limits, so it need not be written out.
	checkedFrom = 48 << 20
	// roomForStops is kept free, since kills and rollbacks add to a document and are never refused.
	roomForStops = 4 << 20
)

// checkSize refuses a document that has grown past what edges read.
func checkSize(before, after *State) error {
	if after.bytes < checkedFrom || after.bytes <= before.bytes {
		return nil
	}
	text := after.Snapshot.JSON()
	if most := flagset.MaxBytes - roomForStops; len(text) > most {
		return refusal.Invalid("flags", "the document would be more than %d MiB, and edges could not read it", most>>20)
	}
	if err := flagset.CheckJSON(text); err != nil {
		return refusal.Invalid("flags", "edges could not read the document: %v", err)
	}
	return nil
}
