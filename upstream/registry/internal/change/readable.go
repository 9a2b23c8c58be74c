package change

import (
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// checkReadable refuses a flag that can be read by itself, but not in its place in a document. Edges would refuse the
// whole document, and so miss every later kill.
func checkReadable(deltas []api.Delta) error {
	fits := func(field any) bool {
		// A field stands in a flag, among the flags, in the document.
		return flagset.CheckJSON([]byte("[[["+string(wire.Encode(field))+"]]]")) == nil
	}
	const cause = "is nested too deeply: a document may be 32 deep, counted from its top, " +
		"and edges would refuse this one"
	for _, d := range deltas {
		switch f := d.AfterFlag; {
		case f == nil:
		case len(f.Variants) > 0 && !fits(f.Variants):
			return refusal.Invalid("flags."+d.Name+".variants", cause)
		case f.Metadata != nil && !fits(f.Metadata):
			return refusal.Invalid("flags."+d.Name+".metadata", cause)
		}
	}
	return nil
}
