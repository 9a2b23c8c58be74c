package charts

import (
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// A Graph lays flags out in columns, each to the right of all that it requires.
type Graph struct {
	Width, Height int
	Nodes         []node
	Arrows        []arrow
}

type node struct {
	X, Y       int
	Key, Label string
	Standing   serving.Standing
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

// Dependencies draws the flags with these keys, which may repeat, and marks the current one.
// It is nil for fewer than two flags.
func Dependencies(doc *flagset.Document, keys []string, current string, now time.Time) *Graph {
	keys = slices.Compact(slices.Sorted(slices.Values(keys)))
	if len(keys) < 2 {
		return nil
	}
	g := &Graph{}
	flags := serving.In(doc, now)
	nodes := map[string]*node{}
	// freeY is the first free Y in the column at each X.
	freeY := map[int]int{}
	// add gives a flag's node, after adding all that it requires. It is nil for a flag that is not drawn.
	var add func(key string) *node
	add = func(key string) *node {
		if _, isDrawn := slices.BinarySearch(keys, key); !isDrawn || nodes[key] != nil {
			return nodes[key]
		}
		f := doc.Flags[key]
		n := &node{X: 1, Y: 1, Key: key, Label: key, Standing: flags.Of(key).Standing(), Current: key == current}
		if len(key) > 26 {
			n.Label = key[:25] + "…"
		}
		for _, r := range f.Requires {
			if other := add(r.Flag); other != nil && other.X+nodeWidth+columnGap > n.X {
				n.X, n.Y = other.X+nodeWidth+columnGap, other.Y
			}
		}
		n.Y = max(n.Y, freeY[n.X])
		freeY[n.X] = n.Y + nodeHeight + rowGap
		nodes[key] = n
		g.Nodes = append(g.Nodes, *n)
		g.Width = max(g.Width, n.X+nodeWidth+1)
		g.Height = max(g.Height, n.Y+nodeHeight+1)
		return n
	}
	for _, key := range keys {
		to := add(key)
		for _, r := range doc.Flags[key].Requires {
			if from := nodes[r.Flag]; from != nil {
				g.Arrows = append(g.Arrows, arrowBetween(from, to, "if "+r.Value.String()))
			}
		}
	}
	return g
}

// arrowBetween curves from the right side of one node to the left side of another.
func arrowBetween(from, to *node, label string) arrow {
	x1, y1 := from.X+nodeWidth, from.Y+nodeHeight/2
	x2, y2 := to.X, to.Y+nodeHeight/2
	curve := fmt.Sprintf("M%d %d C%d %d %d %d %d %d", x1, y1, x1+columnGap/2, y1, x2-columnGap/2, y2, x2, y2)
	const head = " m-7 -4 l7 4 l-7 4"
	return arrow{Path: curve + head, Label: label, LabelX: (x1 + x2) / 2, LabelY: (y1+y2)/2 - 7}
}
