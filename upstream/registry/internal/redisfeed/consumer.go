package redisfeed

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
)

const (
	// All replicas are one consumer of one group, so any takes up what another has left unacknowledged.
	// A batch's id makes a second reading harmless.
	consumerName = "registry"
	recoverEvery = 30 * time.Second
)

// A consumer reads the edges' analytics from Redis.
type consumer struct {
	*Feed
	redis *redisconn.Client
	// recovered is when nothing was last found unacknowledged.
	recovered time.Time
}

func (c *consumer) consume(ctx context.Context) (err error) {
	defer func() {
		if err != nil {
			c.recovered = time.Time{}
		}
	}()
	// Batches wait in the stream while the flags that they speak of are not known.
	c.environment.AwaitChange(ctx, func(s *environment.State) bool { return s.Err() == nil })
	messages, err := c.read(ctx)
	if err != nil {
		return err
	}
	if err := c.take(ctx, messages); err != nil {
		return err
	}
	for _, message := range messages {
		if err := c.acknowledge(ctx, message); err != nil {
			return err
		}
	}
	return c.askForShare(ctx)
}

// askForShare speaks only when there are too many events. What it has said lapses by itself.
func (c *consumer) askForShare(ctx context.Context) error {
	share := c.environment.Analytics.Budget().EventShare()
	if share == 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return c.redis.AskForEventShare(ctx, share)
}

// read waits a second for new messages, or now and then gives the unacknowledged ones.
func (c *consumer) read(ctx context.Context) ([]redis.XMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	stream := c.redis.AnalyticsStream()
	from := ">"
	recovering := time.Since(c.recovered) > recoverEvery
	if recovering {
		from = "0"
		err := c.redis.XGroupCreateMkStream(ctx, stream, consumerName, "0").Err()
		if err != nil && !redis.HasErrorPrefix(err, "BUSYGROUP") {
			return nil, err
		}
		// Counting is not worth stopping for, as on a Redis before 7 that cannot.
		_ = c.redis.StartCountingLosses(ctx)
	}
	streams, err := c.redis.XReadGroup(ctx, &redis.XReadGroupArgs{
		Group:    consumerName,
		Consumer: consumerName,
		Streams:  []string{stream, from},
		Count:    100,
		Block:    time.Second,
	}).Result()
	switch {
	case errors.Is(err, redis.Nil):
		return nil, nil
	case err != nil:
		return nil, err
	case recovering && len(streams[0].Messages) == 0:
		c.recovered = time.Now()
	}
	return streams[0].Messages, nil
}

func (c *consumer) take(ctx context.Context, messages []redis.XMessage) error {
	var batches []*usage.Batch
	for _, message := range messages {
		lines, hasBatch := batchOf(message)
		if !hasBatch {
			continue
		}
		batch, err := c.environment.Analytics.Parse([]byte(lines))
		if _, isUnavailable := errors.AsType[*api.Error](err); isUnavailable {
			return err
		}
		if err != nil {
			c.log.Warn("a batch in Redis was dropped", "error", err)
			continue
		}
		batches = append(batches, batch)
	}
	if len(batches) == 0 {
		return nil
	}
	return c.environment.Analytics.Take(ctx, batches...)
}

// batchOf finds none in an entry that the stream's cap has trimmed.
func batchOf(message redis.XMessage) (batch string, has bool) {
	batch, has = message.Values["batch"].(string)
	return batch, has
}

func (c *consumer) acknowledge(ctx context.Context, message redis.XMessage) error {
	_, hasBatch := batchOf(message)
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	acknowledged, err := c.redis.XAck(ctx, c.redis.AnalyticsStream(), consumerName, message.ID).Result()
	if err != nil {
		return err
	}
	// Of replicas that have read the same entry, one gets to acknowledge it.
	return c.redis.DeleteBatch(ctx, message.ID, hasBatch && acknowledged > 0)
}
