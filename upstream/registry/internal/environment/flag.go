package environment

import (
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
	stamps []stamp
	// problem is why the row cannot be read, if this is only a placeholder for it.
	problem error
	// bytes is about its size as JSON.
	bytes int
}

// A stamp says who set an override, and when.
type stamp struct {
	by string
	at wire.Time
}

func newFlag(row store.Flag, spec *flagset.Flag, stamps []stamp) *Flag {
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
