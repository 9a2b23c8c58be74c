package table

import (
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Compile validates a document and builds its table. The table keeps the document, which must not
// change afterwards.
func Compile(doc *flagset.Document, forced Forced) (*Table, error) {
	if err := doc.Validate(); err != nil {
		return nil, err
	}
	return compile(doc, nil, forced, nil), nil
}

// compile builds a table as the change from one with nothing in it. frozen and pause may be nil.
func compile(doc *flagset.Document, frozen *flagset.Frozen, forced Forced, pause func()) *Table {
	c := newCompiler(emptyTable, doc, frozen, forced, pause)
	c.compileAll(flagset.Names{
		Flags: sortedNames(c.pacer, doc.Flags),
		Plans: sortedNames(c.pacer, doc.Plans),
	})
	return c.Table
}

var emptyTable = &Table{contents: contents{doc: &flagset.Document{}}}

func sortedNames[T any](p *pacer, parts map[string]*T) []string {
	names := make([]string, 0, len(parts))
	for name := range parts {
		names = append(names, name)
		p.did(1)
	}
	sortPaced(p, names, strings.Compare)
	return names
}

// A compiler makes the next table from an earlier one. It starts out sharing everything with that, and must copy
// whatever it changes.
type compiler struct {
	*Table
	*pacer
	earlier *Table
	// sharesSlots is set while attributes and slotNames are the earlier table's.
	sharesSlots bool

	listings             [levelCount]indexEditor[listing]
	tenantPlans          indexEditor[string]
	setTexts, setNumbers indexEditor[struct{}]
	boundaryEdits        []boundary

	// shared finds a condition that this compiler has made, by its identity.
	shared       map[string]conditionRef
	setOf        map[*flagset.Condition]*literalSet
	firstWithKey map[setKey]longList

	// The rest is working memory for one flag or condition.
	reading       reads
	steps         []step
	origins       []origin
	outcomes      map[outcomeKey]outcome
	placeOfChoice map[overrideChoice]int
	identity      []byte
}

func newCompiler(earlier *Table, doc *flagset.Document, frozen *flagset.Frozen, forced Forced, pause func()) *compiler {
	t := &Table{contents: earlier.contents, tail: new(tail)}
	t.doc = doc
	t.frozen = frozen
	t.forced = maps.Clone(forced)
	t.warnings = forced.warnings(doc)
	p := newPacer(pause)
	sameEntries := func(_, _ struct{}) int { return 0 }
	c := &compiler{
		Table:         t,
		pacer:         p,
		earlier:       earlier,
		tenantPlans:   indexEditor[string]{pacer: p, compare: strings.Compare},
		setTexts:      indexEditor[struct{}]{pacer: p, compare: sameEntries},
		setNumbers:    indexEditor[struct{}]{pacer: p, compare: sameEntries},
		shared:        map[string]conditionRef{},
		setOf:         map[*flagset.Condition]*literalSet{},
		firstWithKey:  map[setKey]longList{},
		outcomes:      map[outcomeKey]outcome{},
		placeOfChoice: map[overrideChoice]int{},
	}
	for at := range c.listings {
		c.listings[at] = indexEditor[listing]{pacer: p, compare: compareListings}
	}
	return c
}

// compileAll compiles every flag and segment, and so leaves no leftovers. Of the ids that they list, it reads only
// those that differ from the earlier table's.
func (c *compiler) compileAll(changed flagset.Names) {
	c.renumber(changed.Flags)
	c.startProgram()
	// Flags have about three results each, and a table is most often about the size of the last.
	results := max(3*len(c.keys), len(c.earlier.results))
	c.results = make([]Result, 0, results+2*c.spare(results))
	c.conditions = make([]condition, 0, len(c.earlier.conditions)+c.spare(len(c.earlier.conditions)))
	c.compileSegments(sortedNames(c.pacer, c.doc.Segments))
	for _, number := range c.all {
		c.compileFlag(number)
	}
	c.finishProgram()
	c.finishIndexes(changed.Plans)
}

// startProgram empties the program, but for the slots that every table has.
func (c *compiler) startProgram() {
	c.program = program{attributes: map[string]*attributeNode{}, segmentNumbers: map[string]int32{}}
	for _, name := range fixedSlotNames {
		c.slot(name)
	}
}

func (c *compiler) finishProgram() {
	c.results = growPaced(c.pacer, c.results, c.spare(len(c.results)))
	c.conditions = growPaced(c.pacer, c.conditions, c.spare(len(c.conditions)))
	c.inputs = c.findInputs()
	c.public = c.findPublic()
	c.planSweep()
	c.leftovers = 0
	c.mostLeftovers = fewLeftovers + (len(c.results)+len(c.conditions))/leftoverShare
}

// spare is the room to leave in an array, so that updates seldom have to copy it.
func (c *compiler) spare(length int) int {
	if c.frozen == nil {
		return 0
	}
	return fewLeftovers + length/6
}

func (c *compiler) findPublic() (public []int32) {
	for number, f := range c.flags {
		if f.public {
			public = append(public, int32(number))
		}
		c.did(1)
	}
	return public
}

// renumber makes room for the flags that were added, and takes out those that were deleted. The keys must be sorted.
// It gives the new number for each old one, or nil if no flag came or went.
func (c *compiler) renumber(changed []string) (moves []int32) {
	var added, deleted []string
	for _, key := range changed {
		if c.earlier.doc.Flags[key] == nil {
			added = append(added, key)
		} else if c.doc.Flags[key] == nil {
			deleted = append(deleted, key)
			c.relist(c.idOf(key), c.flags[c.numbers[key]], noFlag.spec)
		}
		c.did(2)
	}
	if len(added)+len(deleted) == 0 {
		c.flags = slices.Clone(c.flags)
		return nil
	}
	c.numbering, moves = c.with(c.pacer, added, deleted)
	c.flags = slices.Repeat([]*flag{noFlag}, len(c.keys))
	for before, number := range moves {
		if number != gone {
			c.flags[number] = c.earlier.flags[before]
		}
	}
	return moves
}

// count adds a flag to the table's counts, or removes it.
func (c *compiler) count(f *flag, s sign) {
	c.countReaders(f.reads, s)
	if f.costly {
		c.costlyFlags += int(s)
	}
}

func (c *compiler) finishIndexes(changedPlans []string) {
	if len(changedPlans) > 0 {
		c.plansOfFlags = make([]digest, len(c.numberOfID))
		copy(c.plansOfFlags, c.earlier.plansOfFlags)
	}
	for _, name := range changedPlans {
		c.relistPlan(name)
	}
	for at := range c.indexes {
		c.indexes[at] = c.listings[at].apply(c.indexes[at])
	}
	c.planOfTenant = c.tenantPlans.apply(c.planOfTenant)
	c.boundaries = c.boundaries.edited(c.pacer, c.boundaryEdits)
}
