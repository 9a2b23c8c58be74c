package redisconn

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/upstream/internal/address"
)

// format versions the hash PREFIX:snapshot, whose fields are format, revision, etag and document.
// A withheld snapshot has its ETag in the field withheld instead, and may say why in the field reason.
const format = "1"

// Snapshot is a published document.
type Snapshot struct {
	Revision int64
	// ETag is empty when nothing is published.
	ETag string
	// Document may be nil in a replacement, to keep the one that is there.
	Document []byte
	// Withheld is set by a registry that can neither replace a document nor vouch for it.
	Withheld bool
	// Reason is why, unless it is that the registry is empty.
	Reason string
}

// ErrUnannounced is wrapped by the error of a notice that could not be sent.
var ErrUnannounced = errors.New("the document is in Redis, but edges cannot be told of it and must poll")

// NoticeChannel is where each publication is announced.
func (c *Client) NoticeChannel() string { return c.Key("changes") }

// ReadSnapshot leaves Document out if the ETag is the known one.
func (c *Client) ReadSnapshot(ctx context.Context, knownETag string) (Snapshot, error) {
	s, err := c.read(ctx, c, false)
	if err == nil && s.ETag != "" && s.ETag != knownETag {
		s, err = c.read(ctx, c, true)
	}
	if err == nil && s.ETag == "" {
		err = fmt.Errorf("nothing is published at the key %s", c.Key("snapshot"))
		if c.Environment != address.DefaultEnvironment {
			err = fmt.Errorf("%w; the environment %q has been deleted, or no registry has published it here",
				err, c.Environment)
		}
	}
	return s, err
}

// DeleteKeys deletes all that is kept under the prefix, and tells edges to look.
func (c *Client) DeleteKeys(ctx context.Context) error {
	// One at a time, since a cluster has them in different slots.
	for _, key := range []string{c.Key("snapshot"), c.AnalyticsStream(), c.takenKey(), c.shareKey()} {
		if err := c.Del(ctx, key).Err(); err != nil {
			return err
		}
	}
	// Edges that miss the notice poll.
	_ = c.Announce(ctx)
	return nil
}

func (c *Client) read(ctx context.Context, from redis.HashCmdable, withDocument bool) (s Snapshot, err error) {
	names := []string{"format", "revision", "etag", "withheld", "reason"}
	if withDocument {
		names = append(names, "document")
	}
	values, err := from.HMGet(ctx, c.Key("snapshot"), names...).Result()
	if err != nil {
		return s, err
	}
	var fields [6]string
	for i, value := range values {
		fields[i], _ = value.(string)
	}
	heldFormat, revision, etag, withheld := fields[0], fields[1], fields[2], fields[3]
	if heldFormat != format && heldFormat != "" {
		return s, fmt.Errorf(
			"the snapshot in Redis has format %q, and this flagedge reads %s; upgrade flagedge", heldFormat, format)
	}
	s.Revision, _ = strconv.ParseInt(revision, 10, 64)
	s.ETag = cmp.Or(etag, withheld)
	s.Withheld = etag == "" && withheld != ""
	s.Reason = fields[4]
	if withDocument {
		s.Document = []byte(fields[5])
	}
	return s, nil
}

// ReplaceSnapshot stores what next returns, if anything, given what Redis holds (without its
// Document). It starts over when another publisher gets in between. Announce should follow.
func (c *Client) ReplaceSnapshot(ctx context.Context, next func(held Snapshot) (*Snapshot, error)) error {
	replace := func(tx *redis.Tx) error {
		held, err := c.read(ctx, tx, false)
		if err != nil {
			return err
		}
		s, err := next(held)
		if err != nil || s == nil {
			return err
		}
		_, err = tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
			return pipe.HSet(ctx, c.Key("snapshot"), s.fields()...).Err()
		})
		return err
	}
	for {
		if err := c.Watch(ctx, replace, c.Key("snapshot")); !errors.Is(err, redis.TxFailedErr) {
			return err
		}
	}
}

func (s *Snapshot) fields() []any {
	etag, withheld := s.ETag, ""
	if s.Withheld {
		etag, withheld = "", s.ETag
	}
	fields := []any{"format", format, "revision", s.Revision, "etag", etag, "withheld", withheld, "reason", s.Reason}
	if s.Document != nil {
		fields = append(fields, "document", s.Document)
	}
	return fields
}

// Announce tells edges to look at the snapshot.
func (c *Client) Announce(ctx context.Context) error {
	if err := c.Publish(ctx, c.NoticeChannel(), "changed").Err(); err != nil {
		return fmt.Errorf("%w: %w", ErrUnannounced, c.ExplainChannel(err))
	}
	return nil
}

// ExplainChannel adds the remedy to a refusal of the channel. Since Redis 7 a new user has no channels.
func (c *Client) ExplainChannel(err error) error {
	if redis.HasErrorPrefix(err, "NOPERM") {
		return fmt.Errorf("%w; the Redis user needs the ACL rules &%s and +@pubsub", err, c.NoticeChannel())
	}
	return err
}
