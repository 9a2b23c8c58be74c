package console

import (
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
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
	Standing   standing
	Current    bool
}

type arrow struct {
	Path, Label    string
	LabelX, LabelY int
}

const nodeWidth, nodeHeight, columnGap, rowGap = 220, 48, 84, 14

// graphAround has a flag, all that it requires and all that require it. It is nil for a flag that stands alone.
func graphAround(doc *flagset.Document, key string, now time.Time) *graph {
	return layOut(doc, append(registry.Requirements([]string{key}, doc), registry.AllDependents([]string{key}, doc)...), key, now)
}

func (v *visit) dependencies() error {
	doc, linked := v.state.Document, []string{}
	for key, dependents := range registry.Dependents(doc) {
		linked = append(append(linked, key), dependents...)
	}
	return v.render("dependencies", "Dependencies", layOut(doc, linked, "", v.service.Now()))
}

func layOut(doc *flagset.Document, keys []string, current string, now time.Time) *graph {
	places := map[string]*node{}
	for _, key := range keys {
		places[key] = nil
	}
	if len(places) < 2 {
		return nil
	}
	g, free := &graph{}, map[int]int{}
	var place func(key string) *node
	place = func(key string) *node {
		if n, shown := places[key]; n != nil || !shown {
			return n
		}
		n := &node{X: 1, Y: 1, Key: key, Label: key, Standing: standingOf(doc.Flags[key], now), Current: key == current}
		for _, r := range doc.Flags[key].Requires {
			if other := place(r.Flag); other != nil && other.X+nodeWidth+columnGap > n.X {
				n.X, n.Y = other.X+nodeWidth+columnGap, other.Y
			}
		}
		if n.Y = max(n.Y, free[n.X]); len(key) > 26 {
			n.Label = key[:25] + "…"
		}
		places[key], free[n.X], g.Nodes = n, n.Y+nodeHeight+rowGap, append(g.Nodes, *n)
		g.Width, g.Height = max(g.Width, n.X+nodeWidth+1), max(g.Height, n.Y+nodeHeight+1)
		return n
	}
	for _, key := range slices.Sorted(maps.Keys(places)) {
		to := place(key)
		for _, r := range doc.Flags[key].Requires {
			if from := places[r.Flag]; from != nil {
				x1, y1, x2, y2 := from.X+nodeWidth, from.Y+nodeHeight/2, to.X, to.Y+nodeHeight/2
				path := fmt.Sprintf("M%d %d C%d %d %d %d %d %d m-7 -4 l7 4 l-7 4", x1, y1, x1+columnGap/2, y1, x2-columnGap/2, y2, x2, y2)
				g.Arrows = append(g.Arrows, arrow{path, "if " + r.Value.String(), (x1 + x2) / 2, (y1+y2)/2 - 7})
			}
		}
	}
	return g
}
