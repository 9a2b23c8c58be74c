package redisconn

import (
	"context"
	"encoding/json"
	"slices"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Each difference is a field of the snapshot's hash, difference:TAG, named for the state that it applies to. The field
// differences lists them in order, and latest is the ETag that the last one leads to. They count only while the field
// beside is the whole document's ETag.

// The oldest differences are dropped to keep within these.
const (
	mostDifferences     = 128
	mostDifferenceBytes = 4 << 20
)

// An index lists the differences, oldest first.
type index []indexEntry

type indexEntry struct {
	From  string `json:"from"`
	Bytes int    `json:"bytes"`
}

func (e indexEntry) field() string { return "difference:" + e.From }

func (x index) fields() (names []string) {
	for _, entry := range x {
		names = append(names, entry.field())
	}
	return names
}

// position counts the differences that come before the state, given the latest. It is -1 if the state is not listed.
func (x index) position(etag, latest string) int {
	if etag == latest {
		return len(x)
	}
	tag, _ := flagset.ParseTag(etag)
	from := tag.String()
	return slices.IndexFunc(x, func(e indexEntry) bool { return e.From == from })
}

// newest is as much of the index as is within the bounds.
func (x index) newest() index {
	bytes := 0
	for i, entry := range slices.Backward(x) {
		bytes += entry.Bytes
		if bytes > mostDifferenceBytes || len(x)-i > mostDifferences {
			return x[i+1:]
		}
	}
	return x
}

// parseIndex takes a damaged index for an empty one, so that readers get the whole document.
func parseIndex(text string) (x index) {
	if json.Unmarshal([]byte(text), &x) != nil {
		return nil
	}
	return x
}

func (c *Client) readIndex(ctx context.Context, from redis.HashCmdable) (index, error) {
	fields, err := c.readFields(ctx, from, []string{"differences"})
	return parseIndex(fields[0]), err
}

// readDifferences is nil unless Redis has all that lead from one ETag to the other.
func (c *Client) readDifferences(ctx context.Context, fromETag, toETag string) ([]flagset.Difference, error) {
	from, isTag := flagset.ParseTag(fromETag)
	to, hasDifferences := flagset.ParseTag(toETag)
	if !isTag || !hasDifferences || from == to {
		return nil, nil
	}
	// Most readers lack only one, and need no index.
	found, err := c.readPath(ctx, index{{From: from.String()}}, to)
	if found != nil || err != nil {
		return found, err
	}
	listed, err := c.readIndex(ctx, c)
	start := listed.position(fromETag, toETag)
	if start < 0 || err != nil {
		return nil, err
	}
	return c.readPath(ctx, listed[start:], to)
}

// readPath reads the listed differences up to the one that leads to the tag. It is nil if none does.
func (c *Client) readPath(ctx context.Context, listed index, to flagset.Tag) ([]flagset.Difference, error) {
	lines, err := c.readFields(ctx, c, listed.fields())
	if err != nil {
		return nil, err
	}
	var path []flagset.Difference
	for _, line := range lines {
		// One that has been dropped meanwhile, or is damaged, breaks the path.
		parsed, _ := flagset.ParseDifferences([]byte(line))
		if len(parsed) != 1 {
			break
		}
		path = append(path, parsed[0])
		if parsed[0].To == to {
			return path, nil
		}
	}
	return nil, nil
}

// writeDifferences queues what takes the listed differences from those of held to those of next.
func (c *Client) writeDifferences(ctx context.Context, pipe redis.Pipeliner, listed index, held, next Snapshot) {
	all := slices.Clone(listed)
	if held.Latest == "" || next.Latest == "" {
		all = nil
	}
	lines := map[string][]byte{}
	for _, d := range next.Differences {
		all = append(all, indexEntry{From: d.From.String(), Bytes: len(d.Line)})
		lines[d.From.String()] = d.Line
	}
	kept := all.newest()
	dropped := slices.DeleteFunc(listed, func(e indexEntry) bool { return slices.Contains(kept, e) })
	if len(dropped) > 0 {
		pipe.HDel(ctx, c.snapshotKey(), dropped.fields()...)
	}
	// Strings and numbers always encode.
	text, _ := json.Marshal(kept)
	fields := []any{"latest", next.Latest, "differences", text}
	for _, entry := range kept {
		if line, isNew := lines[entry.From]; isNew {
			fields = append(fields, entry.field(), line)
		}
	}
	pipe.HSet(ctx, c.snapshotKey(), fields...)
}

// guardKey is watched during an update of the whole document, in place of the hash, which changes at every difference
// and so could abort a long upload time after time. The braces put it in the hash's slot of a cluster.
func (c *Client) guardKey() string { return c.Key("{" + c.snapshotKey() + "}") }

// abortDocumentUpdates belongs in each transaction that replaces, withholds or deletes the whole document.
func (c *Client) abortDocumentUpdates(ctx context.Context, pipe redis.Pipeliner) {
	pipe.Set(ctx, c.guardKey(), "", 0)
	pipe.Del(ctx, c.guardKey())
}

// UpdateDocument brings the whole document forward to a state that the differences have reached, and holds up no
// difference meanwhile. It does nothing if the document is there already, is further on, or is withheld.
func (c *Client) UpdateDocument(ctx context.Context, to flagset.Tag, render func() []byte) (updated bool, err error) {
	err = c.transact(ctx, c.guardKey(), func(tx *redis.Tx) error {
		updated = false
		held, others, err := c.read(ctx, tx, "differences")
		if err != nil || held.Withheld || held.Latest == "" {
			return err
		}
		listed := parseIndex(others[0])
		if listed.position(to.ETag(), held.Latest) <= listed.position(held.ETag, held.Latest) {
			return nil
		}
		next := Snapshot{Revision: to.Revision, ETag: to.ETag(), Document: render()}
		_, err = tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
			c.abortDocumentUpdates(ctx, pipe)
			return pipe.HSet(ctx, c.snapshotKey(), next.fields()...).Err()
		})
		updated = err == nil
		return err
	})
	return updated, err
}
