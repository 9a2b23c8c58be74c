package source

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/url"
	"os"

	"github.com/redis/go-redis/v9"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

type redisSource struct {
	config Config
	client *redisconn.Client
}

func newRedis(u *url.URL, config Config) (Source, error) {
	client, err := redisconn.Open(u)
	if err != nil {
		return Source{}, err
	}
	s := &redisSource{config: config, client: client}
	return Source{Kind: Redis, Name: client.Name, Identity: address.Identity(u), fetcher: s}, nil
}

func (s *redisSource) Close() { _ = s.client.Close() }

func (s *redisSource) Fetch(ctx context.Context, request Request) (Fetched, error) {
	ctx, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	if request.StopsOnly {
		text, digest, err := s.client.ReadNewStops(ctx, request.Stops)
		return Fetched{Environment: s.client.Environment, Stops: text, StopsDigest: digest}, err
	}
	snapshot, err := s.client.ReadSnapshot(ctx, request.Tag, request.Differences)
	fetched := Fetched{
		Whole:        snapshot.Document != nil,
		Data:         snapshot.Document,
		DataTag:      snapshot.ETag,
		Differences:  flagset.JoinLines(snapshot.Differences),
		Tag:          snapshot.LatestETag(),
		Environment:  s.client.Environment,
		StopsDigest:  snapshot.StopsDigest,
		KeepsNoLifts: !snapshot.HasLifts,
	}
	if snapshot.StopsDigest != "" && snapshot.StopsDigest != request.Stops {
		// It is read after the document, so that it has the document's lifts.
		var failure error
		fetched.Stops, fetched.StopsDigest, failure = s.client.ReadStops(ctx)
		err = cmp.Or(err, failure)
	}
	if snapshot.Withheld && snapshot.LatestRevision() > 0 {
		fetched.Stale, fetched.StaleReason = true, ErrEmptyRegistry
		if snapshot.Reason != "" {
			fetched.StaleReason = errors.New(snapshot.Reason)
		}
	}
	return fetched, err
}

// Watch reads the subscription itself: go-redis's Channel hides reconnections, in which notices
// are lost, and its health check does not wait for the reply, so it misses a frozen server.
func (s *redisSource) Watch(ctx context.Context, notify func([]byte)) error {
	connecting, cancel := context.WithTimeout(ctx, s.config.Timeout)
	defer cancel()
	subscription := s.client.Subscribe(connecting)
	defer subscription.Close()
	stopClosing := context.AfterFunc(ctx, func() { _ = subscription.Close() })
	defer stopClosing()
	if err := subscription.Subscribe(connecting, s.client.NoticeChannel()); err != nil {
		return err
	}
	// The first reply is to the subscription, and later ones to pings.
	awaitingReply := true
	for {
		message, err := subscription.ReceiveTimeout(ctx, s.config.Silence/2)
		quiet := errors.Is(err, os.ErrDeadlineExceeded)
		_, isPong := message.(*redis.Pong)
		switch {
		case quiet && awaitingReply:
			return fmt.Errorf("no answer for %v", s.config.Silence)
		case quiet:
			err = subscription.Ping(ctx)
		case err == nil && !isPong:
			notify(nil)
		}
		if err != nil {
			return s.client.ExplainChannel(err)
		}
		awaitingReply = quiet
	}
}
