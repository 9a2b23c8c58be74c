package registry

import (
	"maps"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// State is the registry at one moment, held in memory. Nothing in it may be changed.
type State struct {
	*published
	head  store.Head
	flags map[string]*Flag
	// directory is the whole registry's, and tokens and environment are what this environment sees of it.
	directory   *directory
	tokens      access.Tokens
	environment Environment
}

// published is the part of a State that edges get. States of one revision share it, so that a
// revision is serialised once, however many edges fetch it.
type published struct {
	// Document has each flag's overrides sorted by level and id.
	Document *flagset.Document
	Snapshot *edge.Snapshot
	table    func() (*table.Table, error)
}

func publish(doc *flagset.Document) *published {
	return &published{
		Document: doc,
		Snapshot: edge.NewSnapshot(doc),
		table:    sync.OnceValues(func() (*table.Table, error) { return table.Compile(doc, nil) }),
	}
}

// Flag is a flag of the document, with what the registry knows of it.
type Flag struct {
	Key       string    `json:"key"`
	ID        string    `json:"id"`
	Version   int64     `json:"version"`
	CreatedAt wire.Time `json:"createdAt"`
	UpdatedAt wire.Time `json:"updatedAt"`
	// Type is "boolean" or "variant".
	Type string `json:"type"`
	// A document leaves these out when they have their defaults; a client of the API need not know those.
	ShownDefault    *flagset.Choice `json:"default,omitzero"`
	ShownActive     bool            `json:"active"`
	ShownKillSwitch bool            `json:"killSwitch"`
	*flagset.Flag

	row store.Flag
	// stamps are the overrides', in their order.
	stamps []stamp
}

type stamp struct {
	by string
	at wire.Time
}

func newFlag(row store.Flag, spec *flagset.Flag, stamps []stamp) *Flag {
	f := &Flag{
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
		row:             row,
		stamps:          stamps,
	}
	if len(spec.Variants) > 0 {
		f.Type = "variant"
		if spec.Default.Variant == "" {
			f.ShownDefault = nil
		}
	}
	return f
}

func emptyState() *State {
	return &State{published: publish(change.EmptyDocument()), flags: map[string]*Flag{}, directory: &directory{}}
}

// Flag finds a flag by its key.
func (s *State) Flag(key string) (*Flag, error) {
	if f := s.flags[key]; f != nil {
		return f, nil
	}
	return nil, change.NotFound(KindFlag, key, s.flags)
}

// KeyOf takes a flag's key or its id.
func (s *State) KeyOf(keyOrID string) string {
	if s.flags[keyOrID] == nil {
		for key, f := range s.flags {
			if f.ID == keyOrID {
				return key
			}
		}
	}
	return keyOrID
}

// Keys lists the flags' keys in order.
func (s *State) Keys() []string { return slices.Sorted(maps.Keys(s.flags)) }

// versionOf is 0 for a flag that does not exist.
func (s *State) versionOf(key string) int64 {
	if f := s.flags[key]; f != nil {
		return f.Version
	}
	return 0
}

// setting is the State as the rules of change see it, with the flags' history from tx.
func (s *State) setting(tx *store.Tx, now time.Time, elsewhere change.Elsewhere) change.Setting {
	return change.Setting{
		Document:    s.Document,
		History:     historyIn(tx),
		Now:         now,
		VersionOf:   s.versionOf,
		WithAdmins:  s.tokens.WithAdmins,
		Environment: s.environment.Name,
		Protected:   s.environment.Protected,
		Elsewhere:   elsewhere,
	}
}
