package change

import (
	"cmp"
	"encoding/json"
	"iter"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// History is what the rules read of an environment's past.
type History interface {
	// Of lists what has happened to a flag, the newest first.
	Of(key string) iter.Seq[Past]
	// EditsOf is Of without the writes that only set or remove overrides. No stop begins or ends with one, and there
	// may be a million.
	EditsOf(key string) iter.Seq[Past]
	// WasRolledBackOrDeleted is quick, so that most writes need not read their flag's entries.
	WasRolledBackOrDeleted(key string) bool
	// PlansLeft lists the plans that a flag was taken out of as it was deleted.
	PlansLeft(key string, deletion Past) []string
	// LastImport is the file that was last imported from a source, or empty.
	LastImport(source string) wire.JSON
}

// Past is one entry of a flag's history. Of its overrides it has only those that changed.
type Past struct {
	// Sequence is its number in the audit log.
	Sequence      int64
	Version       int64
	At            time.Time
	Action        Action
	Before, After wire.JSON
	// OfDeletedEnvironment is set if the environment has been deleted and created again since.
	OfDeletedEnvironment bool
}

// state is the flag as the entry left it, or as it was when the entry deleted it.
func (p Past) state() *flagset.Flag {
	text := []byte(cmp.Or(p.After, p.Before))
	if f, err := flagset.ParseFlag(text, nil); err == nil {
		return f
	}
	// A newer release wrote it. Its stops must hold all the same.
	var known struct{ KillSwitch bool }
	_ = json.Unmarshal(text, &known)
	return &flagset.Flag{KillSwitch: known.KillSwitch}
}

// earlierState is the flag as the entry found it. The entry must not be the one that created it.
func (p Past) earlierState() *flagset.Flag { return Past{Before: p.Before}.state() }
