package console

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
)

// A graph lays flags out in columns, each to the right of all that it requires.
type graph struct {
	Width, Height int
	Nodes         []node
	Arrows        []arrow
}

type node struct {
	X, Y       int
	Key, Label string
	Standing   change.Standing
	Current    bool
}

type arrow struct {
	Path, Label    string
	LabelX, LabelY int
}

const (
	nodeWidth  = 220
	nodeHeight = 48
	columnGap  = 84
	rowGap     = 14
)

// graphAround has a flag, all that it requires and all that require it. It is nil for a flag that stands alone.
func graphAround(doc *flagset.Document, key string, now time.Time) *graph {
	required := registry.Requirements([]string{key}, doc)
	dependents := registry.AllDependents([]string{key}, doc)
	return layOut(doc, slices.Concat(required, dependents), key, now)
}

func (v *visit) dependencies() error {
	doc := v.state.Document
	var linked []string
	for key, dependents := range registry.Dependents(doc) {
		linked = append(linked, key)
		linked = append(linked, dependents...)
	}
	return v.render("dependencies", "Dependencies", layOut(doc, linked, "", v.service.Now()))
}

// A layout is a graph being drawn.
type layout struct {
	graph
	doc     *flagset.Document
	current string
	now     time.Time
	// places has each flag that is shown, with nil until it is placed.
	places map[string]*node
	// free is the first free Y in the column at each X.
	free map[int]int
}

// layOut is nil for fewer than two flags. A key may be given twice.
func layOut(doc *flagset.Document, keys []string, current string, now time.Time) *graph {
	l := &layout{doc: doc, current: current, now: now, places: map[string]*node{}, free: map[int]int{}}
	for _, key := range keys {
		l.places[key] = nil
	}
	if len(l.places) < 2 {
		return nil
	}
	for _, key := range slices.Sorted(maps.Keys(l.places)) {
		to := l.place(key)
		for _, r := range doc.Flags[key].Requires {
			if from := l.places[r.Flag]; from != nil {
				l.Arrows = append(l.Arrows, arrowBetween(from, to, "if "+r.Value.String()))
			}
		}
	}
	return &l.graph
}

// place gives a flag's node, after placing all that it requires. It is nil for a flag that is not shown.
func (l *layout) place(key string) *node {
	if n, shown := l.places[key]; n != nil || !shown {
		return n
	}
	f := l.doc.Flags[key]
	n := &node{X: 1, Y: 1, Key: key, Label: key, Standing: change.StandingOf(f, l.now), Current: key == l.current}
	if len(key) > 26 {
		n.Label = key[:25] + "…"
	}
	for _, r := range f.Requires {
		other := l.place(r.Flag)
		if other != nil && other.X+nodeWidth+columnGap > n.X {
			n.X, n.Y = other.X+nodeWidth+columnGap, other.Y
		}
	}
	n.Y = max(n.Y, l.free[n.X])
	l.free[n.X] = n.Y + nodeHeight + rowGap
	l.places[key] = n
	l.Nodes = append(l.Nodes, *n)
	l.Width = max(l.Width, n.X+nodeWidth+1)
	l.Height = max(l.Height, n.Y+nodeHeight+1)
	return n
}

// arrowBetween curves from the right side of one node to the left side of another.
func arrowBetween(from, to *node, label string) arrow {
	x1, y1 := from.X+nodeWidth, from.Y+nodeHeight/2
	x2, y2 := to.X, to.Y+nodeHeight/2
	curve := fmt.Sprintf("M%d %d C%d %d %d %d %d %d", x1, y1, x1+columnGap/2, y1, x2-columnGap/2, y2, x2, y2)
	const head = " m-7 -4 l7 4 l-7 4"
	return arrow{Path: curve + head, Label: label, LabelX: (x1 + x2) / 2, LabelY: (y1+y2)/2 - 7}
}
