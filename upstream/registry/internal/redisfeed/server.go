package redisfeed

import (
	"context"
	"sync/atomic"

	"github.com/flagedge/flagedge/edge/reload"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
)

// A Server is the Redis that every environment's Feed uses.
type Server struct {
	url     atomic.Pointer[string]
	changed job.Signal
}

// NewServer checks the URL, without connecting.
func NewServer(url string) (*Server, error) {
	client, err := redisconn.OpenText(url)
	if err != nil {
		return nil, err
	}
	s := &Server{}
	s.url.Store(&url)
	return s, client.Close()
}

func (s *Server) open(environment string) (*redisconn.Client, error) {
	return redisconn.OpenText(address.InEnvironment(*s.url.Load(), environment))
}

// Reload has the feeds connect again, to the URL.
func (s *Server) Reload(ctx context.Context, plan *reload.Plan, url string) error {
	next, err := NewServer(url)
	if err == nil && url != *s.url.Load() {
		err = plan.Tolerate("Redis", next.try(ctx), func() error { return s.try(ctx) })
	}
	plan.OnCommit(func() {
		s.url.Store(&url)
		s.changed.Send()
	})
	return err
}

// try makes a call that a publisher makes too, since the user's ACL may allow no others.
func (s *Server) try(ctx context.Context) error {
	client, err := s.open(address.DefaultEnvironment)
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return client.ReplaceSnapshot(ctx, func(redisconn.Snapshot) (*redisconn.Snapshot, error) { return nil, nil })
}

// Purge deletes the keys of an environment that has been deleted.
func (s *Server) Purge(ctx context.Context, name string) error {
	client, err := s.open(name)
	if err != nil {
		return err
	}
	defer client.Close()
	if client.Environment != name {
		// The URL names an environment of its own, whose keys these are.
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, redisTimeout)
	defer cancel()
	return client.DeleteKeys(ctx)
}
