package registry

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/analytics"
)

const (
	redisTimeout = 5 * time.Second
	// All replicas are one consumer of one group, so any takes up what another has left unacknowledged.
	// A batch's id makes a second reading harmless.
	consumerName = "registry"
	recoverEvery = 30 * time.Second
)

// A consumer reads the edges' analytics from Redis.
type consumer struct {
	service *Service
	stream  string
	// recovered is when nothing was last found unacknowledged.
	recovered time.Time
}

func (s *Service) consume(ctx context.Context) {
	c := &consumer{service: s, stream: s.redis.AnalyticsStream()}
	s.repeat(ctx, job{name: "reading analytics from " + s.redis.Name, run: func(ctx context.Context) error {
		err := c.consume(ctx)
		if err != nil {
			c.recovered = time.Time{}
		}
		return err
	}})
}

func (c *consumer) consume(ctx context.Context) error {
	messages, err := c.read(ctx)
	if err != nil {
		return err
	}
	for _, message := range messages {
		if err := c.take(ctx, message); err != nil {
			return err
		}
	}
	return nil
}

// read waits a second for new messages, or now and then gives the unacknowledged ones.
func (c *consumer) read(ctx context.Context) ([]redis.XMessage, error) {
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	client := c.service.redis
	from := ">"
	recovering := time.Since(c.recovered) > recoverEvery
	if recovering {
		from = "0"
		err := client.XGroupCreateMkStream(ctx, c.stream, consumerName, "0").Err()
		if err != nil && !redis.HasErrorPrefix(err, "BUSYGROUP") {
			return nil, err
		}
		// Counting is not worth stopping for, as on a Redis before 7 that cannot.
		_ = client.StartCountingLosses(ctx)
	}
	streams, err := client.XReadGroup(ctx, &redis.XReadGroupArgs{
		Group:    consumerName,
		Consumer: consumerName,
		Streams:  []string{c.stream, from},
		Count:    10,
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

func (c *consumer) take(ctx context.Context, message redis.XMessage) error {
	// An entry that the stream's cap has trimmed comes with no values.
	batch, hasBatch := message.Values["batch"].(string)
	if hasBatch {
		err := c.service.Ingest(ctx, []byte(batch))
		if errors.Is(err, analytics.ErrBadBatch) {
			c.service.log.Warn("a batch in Redis was dropped", zap.Error(err))
		} else if err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	client := c.service.redis
	acknowledged, err := client.XAck(ctx, c.stream, consumerName, message.ID).Result()
	if err != nil {
		return err
	}
	// Of replicas that have read the same entry, one gets to acknowledge it.
	return client.DeleteBatch(ctx, message.ID, hasBatch && acknowledged > 0)
}
