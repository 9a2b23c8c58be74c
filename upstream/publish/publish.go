// Package publish puts a flag file in Redis, for edges to follow without a registry, and makes emergency kills
// there.
//
// This package is not offered to other programs, and may change in any release.
package publish

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// ErrBadURL wraps the error for an address that cannot be understood.
var ErrBadURL = errors.New("bad upstream")

// ErrUnannounced is wrapped by ToRedis's error when the document did go live, under the revision
// returned, and only the notice failed. Edges then find it by polling.
var ErrUnannounced = redisconn.ErrUnannounced

// ToRedis validates a document, puts it under an environment's keys with a new revision, and tells the edges there.
func ToRedis(ctx context.Context, redisURL, environment string, doc *flagset.Document) (revision int64, err error) {
	if err := doc.Validate(); err != nil {
		return 0, err
	}
	client, err := open(redisURL, environment)
	if err != nil {
		return 0, err
	}
	defer client.Close()
	before := readLatest(ctx, client)
	err = client.ReplaceSnapshot(ctx, func(held redisconn.Snapshot) (*redisconn.Snapshot, error) {
		published := *doc
		published.Revision = flagset.NextRevision(max(held.LatestRevision(), doc.Revision), time.Now())
		revision = published.Revision
		if before == nil || before.Tag().ETag() != held.LatestETag() {
			before = readLatest(ctx, client)
		}
		ledger, err := client.ReadLedger(ctx)
		next := replacement(held, before, flagset.Freeze(&published))
		next.Stops = new(ledger.Merge(liftsOf(held, before, &published)))
		return next, err
	})
	if err != nil {
		return 0, fmt.Errorf("publishing to %s: %w", client.Name, err)
	}
	return revision, client.Announce(ctx)
}

func open(redisURL, environment string) (*redisconn.Client, error) {
	client, err := redisconn.OpenText(address.InEnvironment(redisURL, environment))
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadURL, err)
	}
	return client, nil
}

// liftsOf lets a file lift only what a file has stopped. It cannot know of a registry's kills, so edges hold those.
func liftsOf(held redisconn.Snapshot, before *flagset.Frozen, after *flagset.Document) stops.Ledger {
	switch {
	case held.ETag != "" && !held.HasLifts:
		return stops.Ledger{Since: after.Revision}
	case !held.IsFromFile || before == nil:
		return stops.Ledger{}
	}
	keys := slices.Collect(maps.Keys(before.Document().Flags))
	return stops.Ledger{Records: stops.Lifts(before.Document(), after, keys)}
}

// readLatest is nil if Redis holds nothing that can be read. Edges must then fetch the whole document.
func readLatest(ctx context.Context, client *redisconn.Client) *flagset.Frozen {
	held, err := client.ReadSnapshot(ctx, "", false)
	if err != nil {
		return nil
	}
	latest, err := flagset.ParseFrozen(held.Document, flagset.Reading{Name: client.Name})
	if err == nil {
		latest, err = latest.Apply(flagset.JoinLines(held.Differences), nil)
	}
	if err != nil {
		return nil
	}
	return latest
}

// replacement has the document and its difference in one write, since nobody would mend a crash between two.
func replacement(held redisconn.Snapshot, before, after *flagset.Frozen) *redisconn.Snapshot {
	snapshot := engine.NewSnapshot(after)
	next := &redisconn.Snapshot{Revision: after.Document().Revision, ETag: snapshot.ETag(), Document: snapshot.JSON()}
	next.IsFromFile = true
	if before == nil || before.Tag().ETag() != held.LatestETag() {
		return next
	}
	if d := flagset.Between(before, after); d.Line != nil {
		next.Latest = next.ETag
		next.Differences = []flagset.Difference{d}
	}
	return next
}
