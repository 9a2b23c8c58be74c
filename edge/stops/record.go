// Package stops enforces one rule: whoever has seen a stop, which is a kill or a rollback, keeps it until it sees a
// later lift. It does no I/O and has no clock.
//
// An edge's [Memory] has a [Record] of each stop that it has seen. Upstreams tell it of lifts in a [Ledger], which
// travels beside the document. A stop that the document lacks, and that no later lift has ended, is held: the edge
// applies it on top of the document.
//
// This package is not offered to other programs, and may change in any release.
package stops

import (
	"cmp"
	"encoding/json"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Kind is what a stop does to its flag.
type Kind string

// A document does not say why a flag is at 0% for everyone, so any such flag counts as rolled back.
const (
	Kill     Kind = "kill"
	Rollback Kind = "rollback"
)

// Kinds lists them all, the more sweeping first.
var Kinds = []Kind{Kill, Rollback}

// IsIn reports whether a flag, which may be nil, has such a stop.
func (k Kind) IsIn(f *flagset.Flag) bool {
	switch {
	case f == nil:
		return false
	case k == Kill:
		return f.KillSwitch
	}
	return f.IsRolledBack()
}

// State is what has become of a stop.
type State string

// A stop is Served while the upstream's document has it, and Held while only the edge applies it.
const (
	Served State = "served"
	Held   State = "held"
	Lifted State = "lifted"
)

// Record is the latest that is known of one kind of stop on one flag.
type Record struct {
	Flag  string `json:"flag"`
	Kind  Kind   `json:"kind"`
	State State  `json:"state"`
	// At is when the stop was last known to be in force, or when it was lifted. Like a registry's revisions, it is a
	// Unix time in milliseconds.
	At int64 `json:"at"`
	// Emergency marks a kill that was made on an edge or in Redis. By and Reason are what its author gave.
	Emergency bool   `json:"emergency,omitzero"`
	By        string `json:"by,omitzero"`
	Reason    string `json:"reason,omitzero"`
	// Off is enough of the flag to answer for it if a document lacks it. It is empty for a plain boolean flag.
	Off json.RawMessage `json:"off,omitempty"`
}

func (r Record) isInForce() bool { return r.State == Served || r.State == Held }

func compareRecords(a, b Record) int {
	return cmp.Or(strings.Compare(a.Flag, b.Flag), strings.Compare(string(a.Kind), string(b.Kind)))
}

// Equal reports whether two records say the same.
func (r Record) Equal(other Record) bool {
	return compareRecords(r, other) == 0 && r.State == other.State && r.At == other.At &&
		r.Emergency == other.Emergency && r.By == other.By && r.Reason == other.Reason && slices.Equal(r.Off, other.Off)
}

// merge takes in what someone else says of the same stop. r may be blank. A stop wins over a lift of the same instant.
func (r Record) merge(other Record) Record {
	switch {
	case r.State == "":
		return other
	case other.State == Lifted && other.At > r.At, r.State == Lifted && other.isInForce() && other.At >= r.At:
		return other
	case r.State == Lifted || other.State == Lifted:
		return r
	}
	later := r
	if other.At > r.At {
		later = other
	}
	// Only a document can show that a stop need not be held.
	if r.State == Held || other.State == Held {
		later.State = Held
	}
	return later
}

// Note shortens a kill's author or reason, rather than refuse the kill. The result is a copy.
func Note(text string) string {
	const mostBytes = 500
	return strings.Clone(strings.ToValidUTF8(text[:min(len(text), mostBytes)], ""))
}

// ForReport is the records without what only an edge needs. It is never nil.
func ForReport(records []Record) []Record {
	shown := append([]Record{}, records...)
	for i := range shown {
		shown[i].Off = nil
	}
	return shown
}

// offOf keeps a flag's variants, so that callers get a value of the type that they expect.
func offOf(f *flagset.Flag) json.RawMessage {
	if len(f.Variants) == 0 && !f.ClientVisible {
		return nil
	}
	off := flagset.Flag{Variants: f.Variants, ClientVisible: f.ClientVisible}
	off.Default.Variant = f.Default.Variant
	// A part of a valid flag always encodes.
	text, _ := json.Marshal(&off)
	return text
}

// applyTo gives a stopped copy of a flag, or makes one if that is nil.
func (r Record) applyTo(f *flagset.Flag) *flagset.Flag {
	if f == nil {
		f = r.offFlag()
	}
	stopped := *f
	if r.Kind == Kill {
		stopped.KillSwitch = true
	} else {
		stopped.RollBack()
	}
	return &stopped
}

// offFlag does not trust Off, which may have come from another edge.
func (r Record) offFlag() *flagset.Flag {
	if f, err := flagset.ParseFlag(r.Off, nil); err == nil && isValid(r.Flag, f) {
		return f
	}
	return &flagset.Flag{}
}

func isValid(key string, f *flagset.Flag) bool {
	doc := flagset.Document{Version: flagset.FormatVersion, Flags: map[string]*flagset.Flag{key: f}}
	return doc.Validate() == nil
}
