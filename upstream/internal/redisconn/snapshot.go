package redisconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"
	"unsafe"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/address"
)

// format versions the hash PREFIX:snapshot, whose fields are format, revision, etag and document.
// A withheld snapshot has its ETag in the field withheld instead, and may say why in the field reason.
// The hash may also hold differences and stops, which a reader is free to ignore.
const format = "1"

// Snapshot is a published document.
type Snapshot struct {
	// Revision and ETag are the whole document's. ETag is empty when nothing is published.
	Revision int64
	ETag     string
	// Document may be nil in a replacement, to keep the one that is there. It must not be changed.
	Document []byte
	// Withheld is set by a registry that can neither replace a document nor vouch for it.
	Withheld bool
	// Reason is why, unless it is that the registry is empty.
	Reason string
	// Latest is the ETag that the differences lead to, which may be ahead of the whole document's. It is empty if there
	// are none, and a replacement that leaves it empty drops them.
	Latest string
	// Differences are those that were read, or those that a replacement adds.
	Differences []flagset.Difference
	// IsFromFile marks a document that `publish` has written.
	IsFromFile bool
	// StopsDigest names the ledger of stops, and HasLifts is set if the document's writer has added its lifts to that.
	StopsDigest string
	HasLifts    bool
	// Stops is only for a replacement, and is nil to keep the ledger that is there.
	Stops *stops.Ledger
}

// LatestETag names the newest state that Redis holds.
func (s Snapshot) LatestETag() string { return cmp.Or(s.Latest, s.ETag) }

// LatestRevision is that of the newest state that Redis holds.
func (s Snapshot) LatestRevision() int64 {
	if tag, ok := flagset.ParseTag(s.Latest); ok {
		return tag.Revision
	}
	return s.Revision
}

// ErrUnannounced is wrapped by the error of a notice that could not be sent.
var ErrUnannounced = errors.New("the change is in Redis, but edges cannot be told of it and must poll")

// NoticeChannel is where each publication is announced.
func (c *Client) NoticeChannel() string { return c.Key("changes") }

func (c *Client) snapshotKey() string { return c.Key("snapshot") }

// ReadSnapshot gives what a reader lacks who has the known ETag. That is nothing, or only Differences if it takes
// those, or else the Document with any Differences that follow it.
func (c *Client) ReadSnapshot(ctx context.Context, knownETag string, takesDifferences bool) (Snapshot, error) {
	s, _, err := c.read(ctx, c)
	if err != nil {
		return s, err
	}
	if s.ETag == "" {
		return s, c.nothingPublished()
	}
	if s.LatestETag() == knownETag {
		return s, nil
	}
	if takesDifferences {
		s.Differences, err = c.readDifferences(ctx, knownETag, s.Latest)
		if err != nil || s.Differences != nil {
			return s, err
		}
	}
	s, document, err := c.read(ctx, c, "document")
	if err != nil {
		return s, err
	}
	if s.ETag == "" {
		return s, c.nothingPublished()
	}
	s.Document = bytesOf(document[0])
	s.Differences, err = c.readDifferences(ctx, s.ETag, s.Latest)
	return s, err
}

// bytesOf spares the copy that a conversion would make. It is never nil.
func bytesOf(text string) []byte {
	if text == "" {
		return []byte{}
	}
	return unsafe.Slice(unsafe.StringData(text), len(text))
}

func (c *Client) nothingPublished() error {
	err := fmt.Errorf("nothing is published at the key %s", c.snapshotKey())
	if c.Environment == address.DefaultEnvironment {
		return err
	}
	return fmt.Errorf("%w; the environment %q has been deleted, or no registry has published it here",
		err, c.Environment)
}

// DeleteKeys deletes all that is kept under the prefix, and tells edges to look.
func (c *Client) DeleteKeys(ctx context.Context) error {
	_, err := c.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
		c.abortDocumentUpdates(ctx, pipe)
		return pipe.Del(ctx, c.snapshotKey()).Err()
	})
	if err != nil {
		return err
	}
	// One at a time, since a cluster has them in different slots.
	for _, key := range []string{c.AnalyticsStream(), c.takenKey(), c.shareKey()} {
		if err := c.Del(ctx, key).Err(); err != nil {
			return err
		}
	}
	// Edges that miss the notice poll.
	_ = c.Announce(ctx)
	return nil
}

// read gets the small fields, and any others, in one command.
func (c *Client) read(ctx context.Context, from redis.HashCmdable, others ...string) (Snapshot, []string, error) {
	small := []string{"format", "revision", "etag", "withheld", "reason", "latest", "beside", "stopsDigest", "writer"}
	fields, err := c.readFields(ctx, from, append(small, others...))
	if err != nil {
		return Snapshot{}, nil, err
	}
	if held := fields[0]; held != format && held != "" {
		const text = "the snapshot in Redis has format %q, and this flagedge reads %s; upgrade flagedge"
		return Snapshot{}, nil, fmt.Errorf(text, held, format)
	}
	etag, withheld := fields[2], fields[3]
	s := Snapshot{ETag: cmp.Or(etag, withheld), Withheld: etag == "" && withheld != "", Reason: fields[4]}
	s.Revision, _ = strconv.ParseInt(fields[1], 10, 64)
	s.StopsDigest = fields[7]
	// A writer that knows nothing of the other fields changes the ETag alone, which makes them void.
	if latest, beside := fields[5], fields[6]; beside == s.ETag {
		s.Latest = latest
		s.HasLifts = s.StopsDigest != ""
		s.IsFromFile = fields[8] == "file"
	}
	return s, fields[len(small):], nil
}

// readFields gives an empty string for a field that is missing.
func (c *Client) readFields(ctx context.Context, from redis.HashCmdable, names []string) ([]string, error) {
	values, err := from.HMGet(ctx, c.snapshotKey(), names...).Result()
	fields := make([]string, len(names))
	for i, value := range values {
		fields[i], _ = value.(string)
	}
	return fields, err
}

// ReplaceSnapshot stores what next returns, if anything, given what Redis holds (without its Document or
// Differences). It starts over when another publisher gets in between. Announce should follow.
func (c *Client) ReplaceSnapshot(ctx context.Context, next func(held Snapshot) (*Snapshot, error)) error {
	return c.transact(ctx, c.snapshotKey(), func(tx *redis.Tx) error {
		held, _, err := c.read(ctx, tx)
		if err != nil {
			return err
		}
		s, err := next(held)
		if err != nil || s == nil {
			return err
		}
		listed, err := c.readIndex(ctx, tx)
		if err != nil {
			return err
		}
		_, err = tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
			if s.Document != nil || s.Withheld != held.Withheld {
				c.abortDocumentUpdates(ctx, pipe)
			}
			c.writeDifferences(ctx, pipe, listed, held, *s)
			return pipe.HSet(ctx, c.snapshotKey(), s.fields()...).Err()
		})
		return err
	})
}

// transact runs a transaction again for as long as the key changes under it.
func (c *Client) transact(ctx context.Context, watched string, run func(*redis.Tx) error) error {
	for {
		if err := c.Watch(ctx, run, watched); !errors.Is(err, redis.TxFailedErr) {
			return err
		}
	}
}

func (s *Snapshot) fields() []any {
	etag, withheld := s.ETag, ""
	if s.Withheld {
		etag, withheld = "", s.ETag
	}
	writer := "registry"
	if s.IsFromFile {
		writer = "file"
	}
	fields := []any{
		"writer", writer,
		"format", format,
		"revision", s.Revision,
		"etag", etag,
		"withheld", withheld,
		"reason", s.Reason,
		"beside", s.ETag,
	}
	if s.Stops != nil {
		fields = append(fields, stopsFields(*s.Stops)...)
	}
	if s.Document != nil {
		fields = append(fields, "document", s.Document)
	}
	return fields
}

// Announce tells edges to look at the snapshot.
func (c *Client) Announce(ctx context.Context) error {
	_, err := c.AnnounceAndCount(ctx)
	return err
}

// AnnounceAndCount also says how many were listening.
func (c *Client) AnnounceAndCount(ctx context.Context) (listeners int64, err error) {
	listeners, err = c.Publish(ctx, c.NoticeChannel(), "changed").Result()
	if err != nil {
		return 0, fmt.Errorf("%w: %w", ErrUnannounced, c.ExplainChannel(err))
	}
	return listeners, nil
}

// ExplainChannel adds the remedy to a refusal of the channel. Since Redis 7 a new user has no channels.
func (c *Client) ExplainChannel(err error) error {
	if redis.HasErrorPrefix(err, "NOPERM") {
		return fmt.Errorf("%w; the Redis user needs the ACL rules &%s and +@pubsub", err, c.NoticeChannel())
	}
	return err
}
