package table

import (
	"cmp"
	"math/bits"
	"slices"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/internal/pause"
)

// A listing is one mention of an id in one flag.
type listing struct {
	expires instant
	key     int32
	outcome outcome
}

// A listing's key is its flag's number times listingKinds, plus one of these.
const (
	listedByOverride = iota
	listedByRollout
	listedByPlan
	listingKinds
)

// An idIndex finds all listings of an id with one look-up. It is flat, where a map of slices would
// chase pointers: a million overrides cost a request two cache misses, and the collector nothing.
type idIndex struct {
	// cells is an open-addressed table, at most half full. Its length is a power of two, or zero.
	cells    []idCell
	ids      string
	listings []listing
}

type idCell struct {
	hash               uint32
	idStart, idEnd     uint32
	listStart, listEnd uint32
}

func newIDIndex(byID map[string][]listing) (x idIndex) {
	if len(byID) == 0 {
		return x
	}
	x.cells = make([]idCell, 2<<bits.Len(uint(len(byID))))
	var ids []byte
	x.listings = make([]listing, 0, len(byID))
	for id, entries := range byID {
		if len(x.listings)%128 == 0 {
			pause.Point()
		}
		// Stable, because a tenant's inclusion is listed before its exclusion and must win.
		slices.SortStableFunc(entries, func(a, b listing) int { return cmp.Compare(a.key, b.key) })
		hash, mask := uint32(xxhash.Sum64String(id)), uint32(len(x.cells)-1)
		at := hash & mask
		for x.cells[at].listEnd != 0 {
			at = (at + 1) & mask
		}
		x.cells[at] = idCell{hash, uint32(len(ids)), uint32(len(ids) + len(id)), uint32(len(x.listings)), uint32(len(x.listings) + len(entries))}
		ids, x.listings = append(ids, id...), append(x.listings, entries...)
	}
	x.ids = string(ids)
	return x
}

// find gives the id's listings, sorted by key.
func (x *idIndex) find(id string, hash uint64) []listing {
	mask := uint32(len(x.cells) - 1)
	for at := uint32(hash) & mask; x.cells[at].listEnd != 0; at = (at + 1) & mask {
		if cell := &x.cells[at]; cell.hash == uint32(hash) && x.ids[cell.idStart:cell.idEnd] == id {
			return x.listings[cell.listStart:cell.listEnd]
		}
	}
	return nil
}
