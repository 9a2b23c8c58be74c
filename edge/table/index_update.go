package table

import (
	"math/bits"
	"strings"
)

// A fate is what has become of a flag of an earlier table.
type fate struct {
	// kept is false for a flag that has changed or gone.
	kept   bool
	number int32
	// shift is added to its outcomes. A shift towards zero wraps around, which adds up the same.
	shift outcome
}

// carry gives a listing as the new table has it. Plans are always listed anew.
func carry(entry listing, fates []fate) (_ listing, kept bool) {
	kind := entry.key % listingKinds
	f := fates[entry.key/listingKinds]
	entry.key = f.number*listingKinds + kind
	entry.outcome += f.shift
	return entry, f.kept && kind != listedByPlan
}

// updated gives an index with x's listings of the flags that are kept, and all of added's.
func (x *idIndex) updated(fates []fate, added idIndex) idIndex {
	if x.count == 0 {
		return added
	}
	if added.count == 0 {
		if renumbered, allKept := x.renumbered(fates); allKept {
			return renumbered
		}
	}
	return x.merged(fates, &added)
}

// renumbered shares x's cells and ids.
func (x *idIndex) renumbered(fates []fate) (next idIndex, allKept bool) {
	next = *x
	next.listings = make([]listing, len(x.listings))
	for i, entry := range x.listings {
		next.listings[i], allKept = carry(entry, fates)
		if !allKept {
			return idIndex{}, false
		}
	}
	return next, true
}

// merged hashes no id again, and walks both tables of cells in nearly the same order.
func (x *idIndex) merged(fates []fate, added *idIndex) idIndex {
	next := idIndex{
		cells:    make([]idCell, 2<<bits.Len(uint(x.count+added.count))),
		listings: make([]listing, 0, len(x.listings)+len(added.listings)),
	}
	var ids strings.Builder
	ids.Grow(len(x.ids) + len(added.ids))
	// file gives an id the listings from start on.
	file := func(id string, hash uint32, start int) {
		idStart := ids.Len()
		ids.WriteString(id)
		next.place(idCell{
			hash:      hash,
			idStart:   uint32(idStart),
			idEnd:     uint32(ids.Len()),
			listStart: uint32(start),
			listEnd:   uint32(len(next.listings)),
		})
	}
	for i := range x.cells {
		cell := &x.cells[i]
		if cell.listEnd == 0 {
			continue
		}
		start := len(next.listings)
		for _, entry := range x.listingsOf(cell) {
			if carried, kept := carry(entry, fates); kept {
				next.listings = append(next.listings, carried)
			}
		}
		if more := added.findIfAny(x.idOf(cell), cell.hash); more != nil {
			next.listings = append(next.listings, more...)
			sortListings(next.listings[start:])
		}
		if len(next.listings) > start {
			file(x.idOf(cell), cell.hash, start)
		}
	}
	for i := range added.cells {
		cell := &added.cells[i]
		if cell.listEnd != 0 && x.findIfAny(added.idOf(cell), cell.hash) == nil {
			start := len(next.listings)
			next.listings = append(next.listings, added.listingsOf(cell)...)
			file(added.idOf(cell), cell.hash, start)
		}
	}
	if next.count == 0 {
		return idIndex{}
	}
	next.ids = ids.String()
	return next
}

func (x *idIndex) findIfAny(id string, hash uint32) []listing {
	if x.count == 0 {
		return nil
	}
	return x.find(id, uint64(hash))
}
