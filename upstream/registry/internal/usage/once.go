package usage

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strconv"

	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// numbered matches an edge's id of a batch: its run and sink, and then a number that counts up. So
// one row can stand for all of a sender's batches.
var numbered = regexp.MustCompile(`^([A-Z2-7]{26}-\d+)-(0|[1-9]\d{0,14})$`)

func splitID(id string) (sender string, number int64) {
	parts := numbered.FindStringSubmatch(id)
	if parts == nil {
		return "", 0
	}
	number, _ = strconv.ParseInt(parts[2], 10, 64)
	return parts[1], number
}

// untaken leaves out the batches that have been stored before, and notes the rest as taken.
func untaken(tx store.IntakeTx, batches []*Batch, now wire.Time) (fresh []*Batch) {
	bySender := map[string][]*Batch{}
	for _, p := range batches {
		if p.sender != "" {
			bySender[p.sender] = append(bySender[p.sender], p)
		} else if tx.AddBatch(p.id, now) {
			fresh = append(fresh, p)
		}
	}
	senders := tx.HoldSenders(slices.Collect(maps.Keys(bySender)), now)
	for i, sender := range senders {
		var taken ranges
		// A new sender's is empty.
		_ = json.Unmarshal([]byte(sender.Taken), &taken)
		for _, p := range bySender[sender.ID] {
			if taken.add(p.number) {
				fresh = append(fresh, p)
			}
		}
		senders[i].Taken = string(wire.Encode(taken))
	}
	tx.PutSenders(senders)
	return fresh
}

// ranges are each a first and a last number, in order and apart. There are gaps where batches were
// refused, or where replicas that read Redis overtake each other.
type ranges [][2]int64

// mostRanges is far more than can be under way at once. Past it, the oldest gap is given up.
const mostRanges = 1000

// add is false for a number that is there already.
func (r *ranges) add(n int64) bool {
	all := *r
	i := 0
	for i < len(all) && all[i][1] < n {
		i++
	}
	if i < len(all) && all[i][0] <= n {
		return false
	}
	all = slices.Insert(all, i, [2]int64{n, n})
	if i+1 < len(all) && all[i+1][0] == n+1 {
		all = all.joined(i)
	}
	if i > 0 && all[i-1][1] == n-1 {
		all = all.joined(i - 1)
	}
	if len(all) > mostRanges {
		all = all.joined(0)
	}
	*r = all
	return true
}

// joined makes one range of the one at i and the next.
func (r ranges) joined(i int) ranges {
	r[i][1] = r[i+1][1]
	return slices.Delete(r, i+1, i+2)
}
