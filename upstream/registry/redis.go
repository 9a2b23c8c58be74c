package registry

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/redis/go-redis/v9"
	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge/analytics"
)

const redisTimeout = 5 * time.Second

// consume reads the edges' analytics. All replicas are one consumer, so any takes up what another
// has left unacknowledged; a batch's id makes a second reading harmless.
func (s *Service) consume(ctx context.Context) {
	const group = "registry"
	stream := s.redis.AnalyticsStream()
	var recovered time.Time
	s.repeat(ctx, "reading analytics from "+s.redis.Name, 0, nil, func(ctx context.Context) (err error) {
		call, cancel := context.WithTimeout(ctx, redisTimeout)
		defer cancel()
		defer func() {
			if err != nil {
				recovered = time.Time{}
			}
		}()
		from := ">"
		if time.Since(recovered) > 30*time.Second {
			if err := s.redis.XGroupCreateMkStream(call, stream, group, "0").Err(); err != nil && !strings.HasPrefix(err.Error(), "BUSYGROUP") {
				return err
			}
			from = "0"
		}
		streams, err := s.redis.XReadGroup(call, &redis.XReadGroupArgs{Group: group, Consumer: group, Streams: []string{stream, from}, Count: 10, Block: time.Second}).Result()
		if errors.Is(err, redis.Nil) {
			return nil
		} else if err != nil {
			return err
		}
		if from == "0" && len(streams[0].Messages) == 0 {
			recovered = time.Now()
		}
		for _, message := range streams[0].Messages {
			if err := s.consumeOne(ctx, stream, group, message); err != nil {
				return err
			}
		}
		return nil
	})
}

func (s *Service) consumeOne(ctx context.Context, stream, group string, message redis.XMessage) error {
	// An entry that the stream's cap has trimmed comes with no values.
	if batch, ok := message.Values["batch"].(string); ok {
		if err := s.Ingest(ctx, []byte(batch)); errors.Is(err, analytics.ErrBadBatch) {
			s.log.Warn("a batch in Redis was dropped", zap.Error(err))
		} else if err != nil {
			return err
		}
	}
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	// Events hold ids, so they do not stay in Redis once they are stored.
	return errors.Join(s.redis.XAck(ctx, stream, group, message.ID).Err(), s.redis.XDel(ctx, stream, message.ID).Err())
}
