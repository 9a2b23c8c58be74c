package usage

import (
	"encoding/binary"
	"slices"
)

// A sketch counts distinct users by keeping only the smallest of their hashes. It is exact up to
// sketchSize users and within about 3% beyond, in at most 4 KiB, and sketches merge. It is stored as
// big-endian words.
type sketch []uint32

const sketchSize = 1024

// adding needs s to be in order.
func (s sketch) adding(hash uint32) sketch {
	if len(s) == sketchSize && hash >= s[sketchSize-1] {
		return s
	}
	at, found := slices.BinarySearch(s, hash)
	if found {
		return s
	}
	return slices.Insert(s[:min(len(s), sketchSize-1)], at, hash)
}

func (s sketch) with(stored []byte) sketch {
	s = slices.Clip(s)
	for ; len(stored) >= 4; stored = stored[4:] {
		s = append(s, binary.BigEndian.Uint32(stored))
	}
	slices.Sort(s)
	s = slices.Compact(s)
	return s[:min(len(s), sketchSize)]
}

// without takes a hash out. A full sketch gets a neighbour's value in its place, or it would pass for an exact count.
func (s sketch) without(hash uint32) sketch {
	at, found := slices.BinarySearch(s, hash)
	if !found {
		return s
	}
	full := len(s) == sketchSize
	rest := slices.Delete(slices.Clone(s), at, at+1)
	for i := 0; full && i+1 < len(rest); i++ {
		if filler := rest[i] + 1; filler < rest[i+1] && filler != hash {
			return slices.Insert(rest, i+1, filler)
		}
	}
	return rest
}

func (s sketch) bytes() (stored []byte) {
	for _, hash := range s {
		stored = binary.BigEndian.AppendUint32(stored, hash)
	}
	return stored
}

func (s sketch) estimate() float64 {
	if len(s) < sketchSize {
		return float64(len(s))
	}
	return (sketchSize - 1) * (1 << 32) / float64(s[sketchSize-1])
}
