// Package publish puts a flag file in Redis, for edges to follow without a registry.
//
// This package is not offered to other programs, and may change in any release.
package publish

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/flagset"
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
	client, err := redisconn.OpenText(address.InEnvironment(redisURL, environment))
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrBadURL, err)
	}
	defer client.Close()
	published := *doc
	err = client.ReplaceSnapshot(ctx, func(held redisconn.Snapshot) (*redisconn.Snapshot, error) {
		published.Revision = flagset.NextRevision(max(held.Revision, doc.Revision), time.Now())
		snapshot := engine.NewSnapshot(flagset.Freeze(&published))
		return &redisconn.Snapshot{Revision: published.Revision, ETag: snapshot.ETag(), Document: snapshot.JSON()}, nil
	})
	if err != nil {
		return 0, fmt.Errorf("publishing to %s: %w", client.Name, err)
	}
	return published.Revision, client.Announce(ctx)
}
