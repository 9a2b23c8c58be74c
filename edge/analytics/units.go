package analytics

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/json"
	"errors"
	"time"
)

// UnitHashBits is the size of a UnitHash, which every reader of JSON then holds exactly.
const UnitHashBits = 53

// UnitHash stands for the id that a flag buckets by. It differs from flag to flag, and says nothing of any bucket.
func UnitHash(flag, id string) uint64 {
	sum := sha256.Sum256([]byte(flag + "\x00" + id))
	return binary.BigEndian.Uint64(sum[:]) >> (64 - UnitHashBits)
}

// Assignment is what some units got from a flag, why, and with what chances.
type Assignment struct {
	Flag    string `json:"flag"`
	Enabled bool   `json:"enabled"`
	// Variant is empty for a boolean flag.
	Variant string `json:"variant,omitzero"`
	// Source and Percentage are those of a table.Placement.
	Source     string  `json:"source"`
	Percentage float64 `json:"percentage"`
	// Weights are those of the variants, in their order, as in "50:25:25".
	Weights string `json:"weights,omitzero"`
	// Time and Revision are the edge's, when it was told.
	Time     time.Time `json:"time"`
	Revision int64     `json:"revision"`
}

// ContextOutcome is an outcome that came with its context. With no conversions or errors, its unit has met the feature.
type ContextOutcome struct {
	Assignment
	// Unit is a UnitHash, or 0 if the context had no id.
	Unit                uint64
	Conversions, Errors int64
}

func (o ContextOutcome) met() bool { return o.Conversions == 0 && o.Errors == 0 }

// asRuns gives what automatic rollback needs. An error is of a run that has been reported already, but it is in Total
// too, because no outcome in a batch may have more errors than runs.
func (o ContextOutcome) asRuns() Outcome {
	runs := Outcome{
		Flag:      o.Flag,
		Enabled:   o.Enabled,
		Variant:   o.Variant,
		Total:     o.Errors,
		Errors:    o.Errors,
		ByContext: true,
		Time:      o.Time,
		Revision:  o.Revision,
	}
	if o.met() {
		runs.Total = 1
	}
	return runs
}

// Units are the hashes of the units that were reported with one Assignment.
type Units struct {
	Assignment
	Met       []uint64 `json:"met,omitempty"`
	Converted []uint64 `json:"converted,omitempty"`
	Failed    []uint64 `json:"failed,omitempty"`
	// WithoutID counts the times that a context with no id met the feature.
	WithoutID uint32 `json:"withoutId,omitzero"`
}

func (u *Units) size() int { return 1 + len(u.Met) + len(u.Converted) + len(u.Failed) }

func (u *Units) add(o ContextOutcome) {
	switch {
	case o.met() && o.Unit == 0:
		u.WithoutID++
	case o.met():
		u.Met = append(u.Met, o.Unit)
	case o.Unit != 0 && o.Conversions > 0:
		u.Converted = append(u.Converted, o.Unit)
	}
	if o.Unit != 0 && o.Errors > 0 {
		u.Failed = append(u.Failed, o.Unit)
	}
}

func (b *Batch) readUnits(line []byte) error {
	var units Units
	if err := json.Unmarshal(line, &units); err != nil {
		return err
	}
	for _, hashes := range [][]uint64{units.Met, units.Converted, units.Failed} {
		for _, hash := range hashes {
			if hash>>UnitHashBits != 0 {
				return errors.New("a unit's hash has 53 bits at most")
			}
		}
	}
	b.Units = append(b.Units, units)
	return nil
}

const (
	// unitsInLine keeps a line well inside the room that a batch leaves for it.
	unitsInLine = 4000
	// backlogUnits is 8 MiB of hashes. A line counts for lineCost of them.
	backlogUnits = 1 << 20
	lineCost     = 32
)

// A unitBacklog holds the lines that wait for a sink, the oldest first, since a unit counts where it was first seen.
type unitBacklog struct {
	lines []*Units
	// filling has the line that each assignment's next unit goes into.
	filling map[Assignment]*Units
	size    int
}

// add is false if there is no room.
func (b *unitBacklog) add(o ContextOutcome) bool {
	if b.size >= backlogUnits {
		return false
	}
	line := b.filling[o.Assignment]
	if line == nil || line.size() >= unitsInLine {
		line = &Units{Assignment: o.Assignment}
		b.lines = append(b.lines, line)
		b.size += lineCost + line.size()
		if b.filling == nil {
			b.filling = map[Assignment]*Units{}
		}
		b.filling[o.Assignment] = line
	}
	b.size -= line.size()
	line.add(o)
	b.size += line.size()
	return true
}

func (b *unitBacklog) take() *Units {
	line := b.lines[0]
	b.lines[0] = nil
	b.lines = b.lines[1:]
	b.size -= lineCost + line.size()
	if b.filling[line.Assignment] == line {
		delete(b.filling, line.Assignment)
	}
	return line
}
