package table

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/flagedge/flagedge/edge/internal/spelling"
)

// Diff is whom a change of document would move. A context moves when a flag's enabled, variant or
// value differs; its source may.
type Diff struct {
	Contexts int `json:"contexts"`
	// Changed counts the contexts in which any flag moves.
	Changed int        `json:"changed"`
	Flags   []FlagDiff `json:"flags"`
	Added   []string   `json:"added"`
	Removed []string   `json:"removed"`
	// MissingAttributes are read by the new document, and in none of the contexts.
	MissingAttributes []string `json:"missingAttributes"`
}

// FlagDiff is one flag's moves, the largest first.
type FlagDiff struct {
	Flag    string `json:"flag"`
	Changed int    `json:"changed"`
	Moves   []Move `json:"moves"`
}

// Move is the contexts that go from one answer to another.
type Move struct {
	From     string            `json:"from"`
	To       string            `json:"to"`
	Contexts int               `json:"contexts"`
	Examples []json.RawMessage `json:"examples"`
}

// Percent is a number of contexts as a share of all.
func (d *Diff) Percent(contexts int) float64 {
	return 100 * float64(contexts) / float64(max(d.Contexts, 1))
}

const examplesPerMove = 3

// Differ replays contexts through two tables, in memory that does not grow with them.
type Differ struct {
	sides   [2]side
	now     time.Time
	pairs   []flagPair
	answers []answer
	moves   map[move]*Move
	present []bool
	diff    Diff
}

type side struct {
	table     *Table
	evaluator Evaluator
	ids       []ResultID
	// answers gives each result's place in Differ.answers.
	answers []int32
}

// An answer is an Answer in a form that can be compared, with its flag.
type answer struct{ flag, label, value string }

// A flagPair has -1 for the side that lacks the flag.
type flagPair struct {
	numbers [2]int32
	// absent and off are the places of those two answers for this flag.
	absent, off int32
}

// A move is two places in Differ.answers.
type move struct{ from, to int32 }

// NewDiffer compares two tables as of now.
func NewDiffer(before, after *Table, now time.Time) *Differ {
	d := &Differ{
		sides:   [2]side{{table: before}, {table: after}},
		now:     now,
		moves:   map[move]*Move{},
		present: make([]bool, len(after.slotNames)),
		diff:    Diff{Added: []string{}, Removed: []string{}},
	}
	places := map[answer]int32{}
	place := func(a answer) int32 {
		if _, known := places[a]; !known {
			places[a] = int32(len(d.answers))
			d.answers = append(d.answers, a)
		}
		return places[a]
	}
	for i := range d.sides {
		s := &d.sides[i]
		for _, r := range s.table.results {
			s.answers = append(s.answers, place(answer{flag: r.Key, label: r.String(), value: string(r.Value)}))
		}
	}
	keys := slices.Concat(before.keys, after.keys)
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		pair := flagPair{
			numbers: [2]int32{-1, -1},
			absent:  place(answer{flag: key, label: "absent"}),
			off:     place(answer{flag: key, label: "off", value: "false"}),
		}
		for i := range d.sides {
			if number, found := d.sides[i].table.numbers[key]; found {
				pair.numbers[i] = number
			}
		}
		d.pairs = append(d.pairs, pair)
		if pair.numbers[0] < 0 {
			d.diff.Added = append(d.diff.Added, key)
		} else if pair.numbers[1] < 0 {
			d.diff.Removed = append(d.diff.Removed, key)
		}
	}
	return d
}

// Add replays one context.
func (d *Differ) Add(c *Context) {
	d.diff.Contexts++
	for i := range d.sides {
		s := &d.sides[i]
		s.evaluator.Bind(s.table, c, d.now)
		// Both sides get the same draw, so that a rollout that is not sticky moves nobody by chance.
		s.evaluator.random = uint64(d.diff.Contexts) * 0x9E3779B97F4A7C15
		s.evaluator.usedRandom = true
		s.ids = s.evaluator.EvaluateAll(s.ids)
	}
	for _, slot := range d.sides[1].evaluator.bound {
		d.present[slot] = true
	}
	moved := false
	for i := range d.pairs {
		pair := &d.pairs[i]
		m := move{
			from: d.sides[0].answerOf(pair.numbers[0], pair),
			to:   d.sides[1].answerOf(pair.numbers[1], pair),
		}
		if pair.moves(m) {
			moved = true
			d.record(m)
		}
	}
	if moved {
		d.diff.Changed++
	}
}

// moves reports whether a caller would notice. To one, a flag that does not exist is off.
func (p *flagPair) moves(m move) bool {
	if m.from == m.to {
		return false
	}
	return m != move{from: p.absent, to: p.off} && m != move{from: p.off, to: p.absent}
}

func (s *side) answerOf(number int32, pair *flagPair) int32 {
	if number < 0 {
		return pair.absent
	}
	return s.answers[s.ids[number]]
}

func (d *Differ) record(m move) {
	found := d.moves[m]
	if found == nil {
		from, to := d.answers[m.from], d.answers[m.to]
		found = &Move{From: from.label, To: to.label}
		if from.label == to.label {
			found.From += " " + from.value
			found.To += " " + to.value
		}
		d.moves[m] = found
	}
	found.Contexts++
	if len(found.Examples) < examplesPerMove && found.Contexts < 1000 {
		example := d.sides[1].evaluator.AppendContext(nil, nil)
		// A busy user is in many samples, but makes one example.
		if !slices.ContainsFunc(found.Examples, func(e json.RawMessage) bool { return string(e) == string(example) }) {
			found.Examples = append(found.Examples, example)
		}
	}
}

// Diff is the result so far, the flag that moves most first.
func (d *Differ) Diff() *Diff {
	diff := d.diff
	diff.Flags = d.flagDiffs()
	diff.MissingAttributes = d.missingAttributes()
	return &diff
}

func (d *Differ) flagDiffs() []FlagDiff {
	byFlag := map[string]FlagDiff{}
	for m, moved := range d.moves {
		key := d.answers[m.from].flag
		f := byFlag[key]
		f.Flag = key
		f.Changed += moved.Contexts
		f.Moves = append(f.Moves, *moved)
		byFlag[key] = f
	}
	flags := slices.AppendSeq([]FlagDiff{}, maps.Values(byFlag))
	slices.SortFunc(flags, func(a, b FlagDiff) int {
		return cmp.Or(b.Changed-a.Changed, cmp.Compare(a.Flag, b.Flag))
	})
	for _, f := range flags {
		slices.SortFunc(f.Moves, func(a, b Move) int {
			return cmp.Or(b.Contexts-a.Contexts, cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
		})
	}
	return flags
}

func (d *Differ) missingAttributes() []string {
	missing := []string{}
	readBefore := d.sides[0].table.Attributes()
	after := d.sides[1].table
	for _, slot := range after.inputs {
		// Most contexts have no preference or audience, so their absence is news only when they are newly read.
		name := after.slotNames[slot]
		usuallyAbsent := name == "audience" || strings.HasPrefix(name, "preferences.")
		if strings.HasPrefix(name, spelling.Preferences+".") && strings.HasSuffix(name, "."+spelling.PreferenceMember) {
			continue
		}
		if !d.present[slot] && (!usuallyAbsent || !slices.Contains(readBefore, name)) {
			missing = append(missing, name)
		}
	}
	slices.Sort(missing)
	return missing
}
