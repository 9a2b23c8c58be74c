package redisconn

import (
	"context"
	"errors"
	"fmt"
	"strconv"

	"github.com/redis/go-redis/v9"
)

// format versions the hash PREFIX:snapshot, whose fields are format, revision, etag and document.
const format = "1"

// Snapshot is a published document.
type Snapshot struct {
	Revision int64
	// ETag is empty when nothing is published.
	ETag     string
	Document []byte
}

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
	}
	return s, err
}

func (c *Client) read(ctx context.Context, from redis.HashCmdable, withDocument bool) (s Snapshot, err error) {
	names := []string{"format", "revision", "etag"}
	if withDocument {
		names = append(names, "document")
	}
	values, err := from.HMGet(ctx, c.Key("snapshot"), names...).Result()
	if err != nil {
		return s, err
	}
	var fields [4]string
	for i, value := range values {
		fields[i], _ = value.(string)
	}
	if fields[0] != format && fields[0] != "" {
		return s, fmt.Errorf("the snapshot in Redis has format %q, and this flagedge reads %s; upgrade flagedge", fields[0], format)
	}
	s.Revision, _ = strconv.ParseInt(fields[1], 10, 64)
	if s.ETag = fields[2]; withDocument {
		s.Document = []byte(fields[3])
	}
	return s, nil
}

// ReplaceSnapshot publishes what next returns, if anything, given what Redis holds (without its
// Document). It starts over when another publisher gets in between.
func (c *Client) ReplaceSnapshot(ctx context.Context, next func(held Snapshot) (*Snapshot, error)) error {
	for {
		published := false
		err := c.Watch(ctx, func(tx *redis.Tx) error {
			held, err := c.read(ctx, tx, false)
			if err != nil {
				return err
			}
			s, err := next(held)
			if err != nil || s == nil {
				return err
			}
			_, err = tx.TxPipelined(ctx, func(pipe redis.Pipeliner) error {
				return pipe.HSet(ctx, c.Key("snapshot"), "format", format, "revision", s.Revision, "etag", s.ETag, "document", s.Document).Err()
			})
			published = true
			return err
		}, c.Key("snapshot"))
		if err == nil && published {
			return c.Publish(ctx, c.NoticeChannel(), "changed").Err()
		}
		if !errors.Is(err, redis.TxFailedErr) {
			return err
		}
	}
}
