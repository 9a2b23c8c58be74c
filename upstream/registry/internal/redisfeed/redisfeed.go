// Package redisfeed connects one environment to the edges that follow it through Redis. It publishes each revision
// there and reads their analytics, apart from writes, so a write succeeds while Redis is down.
package redisfeed

import (
	"context"
	"errors"
	"log/slog"
	"sync"
	"sync/atomic"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
)

const redisTimeout = 5 * time.Second

// Feed has connections of its own, since it keeps one waiting for analytics.
type Feed struct {
	server      *Server
	environment *environment.Environment
	// catchUp brings the environment up with the database.
	catchUp func(context.Context) error
	log     *slog.Logger
	// client is nil until Run has opened it.
	client atomic.Pointer[redisconn.Client]
}

// New does not connect.
func New(server *Server, e *environment.Environment, catchUp func(context.Context) error, log *slog.Logger) *Feed {
	return &Feed{server: server, environment: e, catchUp: catchUp, log: log}
}

// Run lasts until ctx ends.
func (f *Feed) Run(ctx context.Context) {
	job.Rerun(ctx, &f.server.changed, func(ctx context.Context) {
		job.Job{Name: "opening Redis", Run: f.run}.Repeat(ctx, f.log)
	})
}

func (f *Feed) run(ctx context.Context) error {
	client, err := f.server.open(f.environment.Name())
	if err != nil {
		return err
	}
	f.client.Store(client)
	// A call ends only with its deadline or its connection.
	context.AfterFunc(ctx, func() { _ = client.Close() })
	// The first notice finds out, before any kill depends on it, whether notices are allowed.
	p := &publisher{Feed: f, redis: client, documents: newDocumentWriter(client), owesNotice: true}
	c := &consumer{Feed: f, redis: client}
	var running sync.WaitGroup
	job.Start(ctx, &running, f.log,
		// It looks each second, in case Redis has come back empty or holds someone else's document.
		job.Job{Name: "publishing to " + client.Name, Every: time.Second, Woken: f.environment.Changed, Run: p.publish},
		job.Job{Name: "writing the whole document to " + client.Name, Run: p.documents.writeNext},
		job.Job{Name: "reading analytics from " + client.Name, Run: c.consume},
	)
	running.Wait()
	return nil
}

// LostBatches is how many the stream has trimmed before any registry read them.
func (f *Feed) LostBatches(ctx context.Context) (int64, error) {
	client := f.client.Load()
	if client == nil {
		return 0, errors.New("the feed is not running")
	}
	return client.LostBatches(ctx)
}
