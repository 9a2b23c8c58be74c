package registry

import (
	"context"
	"errors"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/upstream/registry/internal/usage"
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
	if err := c.take(ctx, messages); err != nil {
		return err
	}
	for _, message := range messages {
		if err := c.acknowledge(ctx, message); err != nil {
			return err
		}
	}
	return c.ration(ctx)
}

// ration speaks only when there are too many events. What it has said lapses by itself.
func (c *consumer) ration(ctx context.Context) error {
	share := c.service.EventShare()
	if share == 1 {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return c.service.redis.AskForEventShare(ctx, share)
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
	var parcels []*usage.Parcel
	for _, message := range messages {
		batch, hasBatch := batchOf(message)
		if !hasBatch {
			continue
		}
		parcel, err := c.service.openBatch([]byte(batch))
		if err != nil {
			c.service.log.Warn("a batch in Redis was dropped", zap.Error(err))
			continue
		}
		parcels = append(parcels, parcel)
	}
	if len(parcels) == 0 {
		return nil
	}
	return c.service.takeParcels(ctx, parcels...)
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
	client := c.service.redis
	acknowledged, err := client.XAck(ctx, c.stream, consumerName, message.ID).Result()
	if err != nil {
		return err
	}
	// Of replicas that have read the same entry, one gets to acknowledge it.
	return client.DeleteBatch(ctx, message.ID, hasBatch && acknowledged > 0)
}
