package upstream

import (
	"context"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// ErrUnannounced is wrapped by Publish's error when the document did go live, under the revision
// returned, and only the notice failed. Edges then find it by polling.
var ErrUnannounced = redisconn.ErrUnannounced

// Publish validates a document, puts it in Redis under a new revision, and tells the edges there.
func Publish(ctx context.Context, redisURL string, doc *flagset.Document) (revision int64, err error) {
	return PublishIn(ctx, redisURL, "", doc)
}

// PublishIn is Publish under the keys of an environment.
func PublishIn(ctx context.Context, redisURL, environment string, doc *flagset.Document) (revision int64, err error) {
	if err := doc.Validate(); err != nil {
		return 0, err
	}
	client, err := redisconn.OpenText(address.InEnvironment(redisURL, environment))
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrBadSource, err)
	}
	defer client.Close()
	published := *doc
	err = client.ReplaceSnapshot(ctx, func(held redisconn.Snapshot) (*redisconn.Snapshot, error) {
		published.Revision = flagset.NextRevision(max(held.Revision, doc.Revision), time.Now())
		snapshot := edge.NewSnapshot(&published)
		return &redisconn.Snapshot{Revision: published.Revision, ETag: snapshot.ETag(), Document: snapshot.JSON()}, nil
	})
	if err != nil {
		return 0, fmt.Errorf("publishing to %s: %w", client.Name, err)
	}
	return published.Revision, client.Announce(ctx)
}
