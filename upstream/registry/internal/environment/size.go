package environment

import (
	"bytes"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

const (
	// A document under checkedFrom bytes is too small for any of the reader's limits, so it need not be written out.
	checkedFrom = 48 << 20
	// roomForStops is kept free, since kills and rollbacks add to a document and are never refused.
	roomForStops = 4 << 20
	mostBytes    = flagset.MaxBytes - roomForStops
)

// checkSize refuses a document that has grown past what edges read. It gives the room that is left, so that a large
// document is written out only when so much has changed that it may have reached a limit.
func checkSize(before, after *State) (room int, err error) {
	if after.bytes < checkedFrom || after.bytes <= before.bytes || after.room > 0 {
		return after.room, nil
	}
	text := after.Document.AppendJSON(nil, nil)
	if len(text) > mostBytes {
		const advice = "the document would be more than %d MiB, and edges could not read it"
		return 0, refusal.Invalid("flags", advice, mostBytes>>20)
	}
	// The other limit is on values. Each follows a separator, and takes two bytes at least.
	values := 0
	for _, separator := range []string{",", ":", "["} {
		values += bytes.Count(text, []byte(separator))
	}
	room = min(mostBytes-len(text), checkedFrom-2*values)
	if room > 0 {
		return room, nil
	}
	if err := flagset.CheckJSON(text); err != nil {
		return 0, refusal.Invalid("flags", "edges could not read the document: %v", err)
	}
	return 0, nil
}
