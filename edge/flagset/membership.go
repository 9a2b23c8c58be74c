package flagset

import (
	"hash/maphash"
	"iter"
	"slices"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
)

// IsList reports whether the condition is In or NotIn.
func (c Condition) IsList() bool { return c.Operator == In || c.Operator == NotIn }

// ValueFilter finds the items of a list that may match some values of an attribute, without reading the others. It
// finds a few more, but never misses one. The zero value is empty.
type ValueFilter struct {
	// bits has one for each hash.
	bits   [1 << 16 / 64]uint64
	hasher looseHasher
}

// Add takes a value as text, whatever its type.
func (f *ValueFilter) Add(text string) {
	hash := f.hasher.hash(text)
	f.bits[hash/64] |= 1 << (hash % 64)
}

// AddJSON adds every value in a context. One that cannot be read has none.
func (f *ValueFilter) AddJSON(context string) {
	tokens, _ := readJSON(context)
	for _, token := range tokens {
		f.Add(token.Text)
	}
}

// Candidates gives the items with their positions.
func (f *ValueFilter) Candidates(list List[Literal]) iter.Seq2[int, Literal] {
	return func(yield func(int, Literal) bool) {
		for chunk, hashes := range looseHashes.Over(list) {
			for i, hash := range hashes {
				if f.bits[hash/64]&(1<<(hash%64)) != 0 && !yield(chunk.Start+i, chunk.Items[i]) {
					return
				}
			}
		}
	}
}

var looseHashes = NewMemo(func(items []Literal) []uint16 {
	var hasher looseHasher
	hashes := make([]uint16, len(items))
	for i, item := range items {
		hashes[i] = hasher.hash(item.Text)
	}
	return hashes
})

// A looseHasher gives one hash to all texts that any condition takes for the same value.
type looseHasher struct{ folded []byte }

var looseSeed = maphash.MakeSeed()

func (h *looseHasher) hash(text string) uint16 {
	if number, isNumber := scalar.ParseNumber(text); isNumber {
		return uint16(maphash.Comparable(looseSeed, number))
	}
	h.folded = scalar.AppendFolded(h.folded[:0], text)
	return uint16(maphash.Bytes(looseSeed, h.folded))
}

// An itemKey is what the evaluator compares of a list's item.
type itemKey struct {
	kind   LiteralKind
	text   string
	number scalar.Number
}

func (c Condition) keyOf(item Literal) itemKey {
	switch {
	case item.Kind == Number:
		number, _ := scalar.ParseNumber(item.Text)
		return itemKey{kind: Number, number: number}
	case item.Kind == Text && c.IgnoreCase:
		return itemKey{kind: Text, text: jsontape.View(scalar.AppendFolded(nil, item.Text))}
	}
	return itemKey{kind: item.Kind, text: item.Text}
}

// keysMatching are those of the items that match an attribute with this value.
func (c Condition) keysMatching(value Literal) []itemKey {
	keys := []itemKey{{kind: Boolean, text: value.Text}}
	if number, isNumber := scalar.ParseNumber(value.Text); isNumber {
		keys = append(keys, itemKey{kind: Number, number: number})
	}
	text := value.Text
	if value.Kind == Number {
		digits, isWhole := scalar.AppendWhole(nil, text)
		if !isWhole {
			return keys
		}
		text = string(digits)
	}
	return append(keys, c.keyOf(Literal{Kind: Text, Text: text}))
}

// ListEdit is a condition's list after some values were added and removed.
type ListEdit struct {
	Values List[Literal]
	// Present are the values to add that it already had, and Absent those to remove that it lacked.
	Present, Absent []Literal
	// Conflicts are the values to add that match one to remove. They are not added.
	Conflicts []Literal
}

// EditList adds values at the end of the list, and removes others. The list has a value if it matches an attribute
// with that value, so removing "42" removes the number 42, and every other item that would match.
func (c Condition) EditList(add, remove []Literal) (edit ListEdit) {
	var filter ValueFilter
	for _, value := range slices.Concat(add, remove) {
		filter.Add(value.Text)
	}
	unwanted := map[itemKey]bool{}
	for _, value := range remove {
		for _, key := range c.keysMatching(value) {
			unwanted[key] = true
		}
	}
	var splices []Splice[Literal]
	removed, kept := map[itemKey]bool{}, map[itemKey]bool{}
	for at, item := range filter.Candidates(c.Values) {
		if key := c.keyOf(item); unwanted[key] {
			removed[key] = true
			splices = append(splices, Splice[Literal]{At: at, Removed: []Literal{item}})
		} else {
			kept[key] = true
		}
	}
	isAmong := func(keys map[itemKey]bool, value Literal) bool {
		return slices.ContainsFunc(c.keysMatching(value), func(key itemKey) bool { return keys[key] })
	}
	for _, value := range remove {
		if !isAmong(removed, value) {
			edit.Absent = append(edit.Absent, value)
		}
	}
	var added []Literal
	addedKeys := map[itemKey]bool{}
	for _, value := range add {
		switch {
		case unwanted[c.keyOf(value)]:
			edit.Conflicts = append(edit.Conflicts, value)
		case isAmong(kept, value):
			edit.Present = append(edit.Present, value)
		case !isAmong(addedKeys, value):
			addedKeys[c.keyOf(value)] = true
			added = append(added, value)
		}
	}
	if len(added) > 0 {
		splices = append(splices, Splice[Literal]{At: c.Values.Len(), Added: added})
	}
	edit.Values = c.Values.Spliced(splices...)
	return edit
}
