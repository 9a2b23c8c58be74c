package table

import (
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"
	"time"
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

// An answer is the part of a result that a caller acts on.
type answer struct{ flag, label, value string }

// A flagPair has -1 for the side that lacks the flag.
type flagPair struct {
	numbers [2]int32
	absent  int32
	off     int32
}

type move struct{ from, to int32 }

// NewDiffer compares two tables as of now.
func NewDiffer(before, after *Table, now time.Time) *Differ {
	d := &Differ{sides: [2]side{{table: before}, {table: after}}, now: now, moves: map[move]*Move{}, present: make([]bool, len(after.slotNames))}
	d.diff = Diff{Flags: []FlagDiff{}, Added: []string{}, Removed: []string{}, MissingAttributes: []string{}}
	places := map[answer]int32{}
	place := func(a answer) int32 {
		if _, known := places[a]; !known {
			places[a], d.answers = int32(len(d.answers)), append(d.answers, a)
		}
		return places[a]
	}
	for i := range d.sides {
		for _, r := range d.sides[i].table.results {
			d.sides[i].answers = append(d.sides[i].answers, place(answer{r.Key, r.String(), string(r.Value)}))
		}
	}
	keys := slices.Concat(before.keys, after.keys)
	slices.Sort(keys)
	for _, key := range slices.Compact(keys) {
		pair := flagPair{[2]int32{-1, -1}, place(answer{key, "absent", ""}), place(answer{key, "off", "false"})}
		for i := range d.sides {
			if number, found := d.sides[i].table.numbers[key]; found {
				pair.numbers[i] = number
			}
		}
		if d.pairs = append(d.pairs, pair); pair.numbers[0] < 0 {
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
		s.evaluator.random, s.evaluator.drew = uint64(d.diff.Contexts)*0x9E3779B97F4A7C15, true
		s.ids = s.evaluator.EvaluateAll(s.ids)
	}
	for _, slot := range d.sides[1].evaluator.bound {
		d.present[slot] = true
	}
	moved := false
	for i := range d.pairs {
		pair := &d.pairs[i]
		m := move{d.sides[0].answerOf(pair.numbers[0], pair), d.sides[1].answerOf(pair.numbers[1], pair)}
		// A flag that does not exist is off.
		if m.from != m.to && m != (move{pair.absent, pair.off}) && m != (move{pair.off, pair.absent}) {
			moved = true
			d.record(m)
		}
	}
	if moved {
		d.diff.Changed++
	}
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
		if found = (&Move{From: from.label, To: to.label}); from.label == to.label {
			found.From, found.To = from.label+" "+from.value, to.label+" "+to.value
		}
		d.moves[m] = found
	}
	// A busy user is in many samples, but makes one example.
	if found.Contexts++; len(found.Examples) < examplesPerMove && found.Contexts < 1000 {
		example := d.sides[1].evaluator.AppendContext(nil, nil)
		if !slices.ContainsFunc(found.Examples, func(e json.RawMessage) bool { return string(e) == string(example) }) {
			found.Examples = append(found.Examples, example)
		}
	}
}

// Diff is the result so far, the flag that moves most first.
func (d *Differ) Diff() *Diff {
	diff, byFlag := d.diff, map[string]FlagDiff{}
	for m, moved := range d.moves {
		key := d.answers[m.from].flag
		byFlag[key] = FlagDiff{key, byFlag[key].Changed + moved.Contexts, append(byFlag[key].Moves, *moved)}
	}
	diff.Flags = slices.AppendSeq(diff.Flags, maps.Values(byFlag))
	slices.SortFunc(diff.Flags, func(a, b FlagDiff) int { return cmp.Or(b.Changed-a.Changed, cmp.Compare(a.Flag, b.Flag)) })
	for _, f := range diff.Flags {
		slices.SortFunc(f.Moves, func(a, b Move) int {
			return cmp.Or(b.Contexts-a.Contexts, cmp.Compare(a.From, b.From), cmp.Compare(a.To, b.To))
		})
	}
	after, readBefore := d.sides[1].table, d.sides[0].table.Attributes()
	for _, slot := range after.inputs {
		// Most contexts have no preference or audience, so their absence is news only when they are newly read.
		name := after.slotNames[slot]
		usuallyAbsent := name == "audience" || strings.HasPrefix(name, "preferences.")
		if !d.present[slot] && (!usuallyAbsent || !slices.Contains(readBefore, name)) {
			diff.MissingAttributes = append(diff.MissingAttributes, name)
		}
	}
	slices.Sort(diff.MissingAttributes)
	return &diff
}
