package redisconn

import (
	"context"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/edge/stops"
)

// The snapshot's hash has a ledger of stops in the field stops, and its digest in the field stopsDigest. It may have
// those and no document.

// ReadNewStops is ReadStops, but gives no JSON if the ledger has the known digest.
func (c *Client) ReadNewStops(ctx context.Context, knownDigest string) (text []byte, digest string, err error) {
	fields, err := c.readFields(ctx, c, []string{"stopsDigest"})
	if err != nil || fields[0] == "" || fields[0] == knownDigest {
		return nil, fields[0], err
	}
	return c.ReadStops(ctx)
}

// ReadStops gives the ledger's JSON and its digest. There is no JSON if Redis has none.
func (c *Client) ReadStops(ctx context.Context) (text []byte, digest string, err error) {
	fields, err := c.readFields(ctx, c, []string{"stops", "stopsDigest"})
	if err != nil || fields[1] == "" {
		return nil, "", err
	}
	return []byte(fields[0]), fields[1], nil
}

// ReadLedger takes a damaged ledger for an empty one, so that a writer replaces it.
func (c *Client) ReadLedger(ctx context.Context) (stops.Ledger, error) {
	text, _, err := c.ReadStops(ctx)
	ledger, _ := stops.ParseLedger(text)
	return ledger, err
}

// AddStops merges records into the ledger, and leaves the document alone. Announce should follow.
func (c *Client) AddStops(ctx context.Context, recordsFor func(stops.Ledger, Snapshot) []stops.Record) error {
	return c.transact(ctx, c.snapshotKey(), func(tx *redis.Tx) error {
		held, _, err := c.read(ctx, tx)
		if err != nil {
			return err
		}
		ledger, err := c.ReadLedger(ctx)
		if err != nil {
			return err
		}
		next := ledger.Merge(stops.Ledger{Records: recordsFor(ledger, held)})
		_, err = tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
			return pipe.HSet(ctx, c.snapshotKey(), stopsFields(next)...).Err()
		})
		return err
	})
}

func stopsFields(ledger stops.Ledger) []any {
	text := ledger.JSON()
	return []any{"stops", text, "stopsDigest", stops.DigestOf(text)}
}
