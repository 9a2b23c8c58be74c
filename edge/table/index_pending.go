package table

import (
	"encoding/binary"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// An indexEdit applies one of an editor's changes to an id.
type indexEdit struct {
	id           string
	hash, change uint32
}

// pendingEdits holds edits until they are applied. There may be a million, so they are packed with their ids into
// pages that have no pointers and never move. Each bin has those of one range of hashes, and fits the CPU's cache.
type pendingEdits struct {
	bins [1 << binBits]bin
	// sorted and spare are working memory.
	sorted, spare []indexEdit
}

const binBits = 6

// A bin's page holds edits, each as its hash, its change and the length of its id, and then the id.
type bin struct {
	full [][]byte
	page []byte
	// count is of the edits.
	count int
}

const (
	editHeadBytes = 12
	editPageBytes = 8 << 10
)

func (p *pendingEdits) add(edit indexEdit) {
	b := &p.bins[shardOf(edit.hash, binBits)]
	if needed := editHeadBytes + len(edit.id); cap(b.page)-len(b.page) < needed {
		if len(b.page) > 0 {
			b.full = append(b.full, b.page)
		}
		// Most bins get one edit or none, so pages start small.
		b.page = make([]byte, 0, max(needed, min(4*cap(b.page), editPageBytes)))
	}
	page := binary.LittleEndian.AppendUint32(b.page, edit.hash)
	page = binary.LittleEndian.AppendUint32(page, edit.change)
	page = binary.LittleEndian.AppendUint32(page, uint32(len(edit.id)))
	b.page = append(page, edit.id...)
	b.count++
}

// take empties some bins, and gives their edits in the order of their hashes. They are good until the next call.
func (p *pendingEdits) take(pace *pacer, bins []bin) []indexEdit {
	count := 0
	for i := range bins {
		count += bins[i].count
	}
	if cap(p.sorted) < count {
		p.sorted = make([]indexEdit, count+count/4)
		p.spare = make([]indexEdit, count+count/4)
	}
	edits := p.sorted[:0]
	for i := range bins {
		for _, page := range bins[i].full {
			edits = appendEdits(edits, page)
			pace.did(len(page) / editHeadBytes / 4)
		}
		edits = appendEdits(edits, bins[i].page)
		bins[i] = bin{}
	}
	sortByHash(pace, edits, p.spare[:count])
	return edits
}

func appendEdits(edits []indexEdit, page []byte) []indexEdit {
	for len(page) > 0 {
		end := editHeadBytes + binary.LittleEndian.Uint32(page[8:])
		edits = append(edits, indexEdit{
			id:     jsontape.View(page[editHeadBytes:end]),
			hash:   binary.LittleEndian.Uint32(page),
			change: binary.LittleEndian.Uint32(page[4:]),
		})
		page = page[end:]
	}
	return edits
}

// sortByHash is a radix sort, which is stable, and several times as fast here as one that compares.
// Its passes are even in number, so the last writes to edits.
func sortByHash(pace *pacer, edits, spare []indexEdit) {
	for shift := 0; shift < 32 && len(edits) > 1; shift += 8 {
		var places [256]int32
		for i := range edits {
			places[byte(edits[i].hash>>shift)]++
		}
		start := int32(0)
		for digit, count := range places {
			places[digit] = start
			start += count
		}
		for i := range edits {
			place := &places[byte(edits[i].hash>>shift)]
			spare[*place] = edits[i]
			*place++
			if i%itemsBetweenPauses == 0 {
				pace.did(itemsBetweenPauses / 8)
			}
		}
		edits, spare = spare, edits
	}
}
