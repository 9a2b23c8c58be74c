package table

import (
	"slices"
	"strings"
)

// A flagID stays with a flag for as long as it exists, where its number moves as flags are added and deleted.
// Listings, boundaries and steps name flags by id, so that none of them has to move too.
type flagID int32

// gone is the number of a flag that has been deleted.
const gone = -1

// numbering ties the keys, numbers and ids of a table's flags together.
type numbering struct {
	keys       []string
	numbers    map[string]int32
	all        []int32
	ids        []flagID
	numberOfID []int32
}

func (n *numbering) idOf(key string) flagID { return n.ids[n.numbers[key]] }

// with numbers the flags once some keys are added and others deleted. If n has keys, both lists must be sorted.
// moves gives the new number for each old one, or gone.
func (n *numbering) with(p *pacer, added, deleted []string) (next numbering, moves []int32) {
	count := len(n.keys) + len(added) - len(deleted)
	next = numbering{
		keys:       make([]string, 0, count),
		numbers:    make(map[string]int32, count),
		all:        make([]int32, 0, count),
		ids:        make([]flagID, 0, count),
		numberOfID: slices.Clone(n.numberOfID),
	}
	add := func(key string, id flagID) int32 {
		number := int32(len(next.keys))
		next.keys = append(next.keys, key)
		next.numbers[key] = number
		next.all = append(next.all, number)
		next.ids = append(next.ids, id)
		next.numberOfID[id] = number
		p.did(2)
		return number
	}
	free := 0
	addNew := func() {
		for free < len(n.numberOfID) && n.numberOfID[free] != gone {
			free++
		}
		if free == len(next.numberOfID) {
			next.numberOfID = append(next.numberOfID, gone)
		}
		// The key may point into a text that only this version of the flag needs.
		add(strings.Clone(added[0]), flagID(free))
		added = added[1:]
		free++
	}
	moves = make([]int32, len(n.keys))
	for number, key := range n.keys {
		for len(added) > 0 && added[0] < key {
			addNew()
		}
		if len(deleted) > 0 && deleted[0] == key {
			deleted = deleted[1:]
			moves[number] = gone
			next.numberOfID[n.ids[number]] = gone
		} else {
			moves[number] = add(key, n.ids[number])
		}
	}
	for len(added) > 0 {
		addNew()
	}
	return next, moves
}
