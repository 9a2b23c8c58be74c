package sink

import (
	"context"
	"errors"
	"net/url"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// streamLength caps the stream. A full batch is about 256 KiB, so it holds some 250 MiB at the worst.
const streamLength = 1000

type redisSink struct {
	client *redisconn.Client
	// creates is false for the default sink, which writes only to a stream that a registry has made.
	creates bool
	eventShare
}

func newRedis(u *url.URL, creates bool) (analytics.Sink, error) {
	client, err := redisconn.Open(u)
	if err != nil {
		return nil, err
	}
	return &redisSink{client: client, creates: creates}, nil
}

func (s *redisSink) Name() string   { return s.client.Name }
func (*redisSink) EventsOnly() bool { return false }
func (s *redisSink) Close()         { _ = s.client.Close() }

func (s *redisSink) Send(ctx context.Context, id string, lines []byte) error {
	err := s.client.XAdd(ctx, &redis.XAddArgs{
		Stream:     s.client.AnalyticsStream(),
		NoMkStream: !s.creates,
		MaxLen:     streamLength,
		Approx:     true,
		Values:     []any{"id", id, "batch", lines},
	}).Err()
	if errors.Is(err, redis.Nil) {
		return analytics.ErrUnwanted
	}
	if err == nil && !s.creates {
		s.setShare(s.client.EventShare(ctx))
	}
	return err
}
