package environment

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Flag is a flag of the document, with what the registry knows of it.
type Flag struct {
	api.StoredFlag

	row store.Flag
	// stamps are the overrides', in their order.
	stamps flagset.List[stamp]
}

// A stamp says who set an override, and when.
type stamp struct {
	by string
	at wire.Time
}

func newFlag(row store.Flag, spec *flagset.Flag, stamps flagset.List[stamp]) *Flag {
	f := &Flag{
		StoredFlag: api.StoredFlag{
			Key:             row.Key,
			ID:              row.ID,
			Version:         row.Version,
			CreatedAt:       row.CreatedAt,
			UpdatedAt:       row.UpdatedAt,
			Type:            "boolean",
			ShownDefault:    &spec.Default,
			ShownActive:     !bool(spec.Inactive),
			ShownKillSwitch: spec.KillSwitch,
			Flag:            spec,
		},
		row:    row,
		stamps: stamps,
	}
	if len(spec.Variants) > 0 {
		f.Type = "variant"
		if spec.Default.Variant == "" {
			f.ShownDefault = nil
		}
	}
	return f
}

// stampsAfter gives the stamps of the overrides that splices of the flag's lead to.
func (f *Flag) stampsAfter(splices []flagset.Splice[flagset.Override], written stamp) flagset.List[stamp] {
	same := make([]flagset.Splice[stamp], len(splices))
	for i, s := range splices {
		same[i] = flagset.Splice[stamp]{
			At:      s.At,
			Removed: make([]stamp, len(s.Removed)),
			Added:   slices.Repeat([]stamp{written}, len(s.Added)),
		}
	}
	return f.stamps.Spliced(same...)
}

// specOf is what a flag's row holds of it.
func specOf(f *flagset.Flag) string {
	spec := *f
	spec.Overrides = flagset.List[flagset.Override]{}
	return string(wire.Encode(&spec))
}
