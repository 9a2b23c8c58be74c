package replica

import (
	"context"
	"errors"
	"sync"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/job"
	"github.com/flagedge/flagedge/upstream/registry/internal/redisfeed"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// Start runs the polls, and each environment's own work, until ctx ends.
func (l *Environments) Start(ctx context.Context, running *sync.WaitGroup) {
	l.polling.Lock()
	defer l.polling.Unlock()
	l.background = ctx
	l.running = running
	l.started.Store(true)
	running.Go(func() { l.store.Listen(ctx, l.pollWanted.Send) })
	job.Start(ctx, running, l.log,
		job.Job{Name: "reading the database", Every: time.Second, Woken: l.pollWanted.Next, Run: l.follow},
		job.Job{Name: "loading an environment", Every: time.Second, Woken: l.changed.Next, Run: l.LoadNew},
	)
	v := l.view.Load()
	for _, m := range v.members {
		l.startMember(m)
	}
	// A deletion may have been cut short, or made by a release that left the keys.
	running.Go(func() {
		for name := range v.heads {
			if v.members[name] == nil {
				l.purge(ctx, name)
			}
		}
	})
}

// Stop follows the end of Start's context. After it, no poll starts more work.
func (l *Environments) Stop() {
	l.polling.Lock()
	defer l.polling.Unlock()
	l.background = nil
	l.started.Store(false)
}

func (l *Environments) follow(ctx context.Context) error {
	sendPolled := l.polled.Prepare()
	defer sendPolled()
	err := l.Poll(ctx)
	l.failing.Store(err != nil)
	for _, m := range l.view.Load().members {
		m.SetUnreachable(err != nil)
	}
	return err
}

// Poll costs two small queries while nothing changes, however many environments there are.
func (l *Environments) Poll(ctx context.Context) error {
	l.polling.Lock()
	defer l.polling.Unlock()
	ctx, cancel := context.WithTimeout(ctx, environment.AnswerWithin)
	defer cancel()
	var heads map[string]store.Head
	var directory *access.Directory
	err := l.store.Poll(ctx, func(tx *store.Tx) {
		// A standby that lags looks just like a restored backup.
		tx.RequirePrimary()
		heads = tx.Audit().Heads()
		directory = l.shared.Directories.At(tx, heads[store.Default])
	})
	if err != nil {
		return err
	}
	if _, err := directory.Environment(store.Default); err != nil {
		// That must not pass for the deletion of every environment.
		return errors.New("the database lists no environment called default; a restore may be under way")
	}
	l.adopt(heads, directory)
	return nil
}

// PollAfterWrite takes up a write to the directory, even if the database has gone down just after it.
func (l *Environments) PollAfterWrite(heads map[string]store.Head, directory *access.Directory) {
	if l.Poll(context.Background()) != nil {
		l.polling.Lock()
		defer l.polling.Unlock()
		l.adopt(heads, directory)
	}
}

// adopt needs polling.
func (l *Environments) adopt(heads map[string]store.Head, directory *access.Directory) {
	before := l.view.Load()
	next := &view{at: time.Now(), heads: heads, directory: directory, members: map[string]*member{}}
	for _, row := range directory.Environments {
		m := before.members[row.Name]
		if m != nil && m.Known().Environment().CreatedAt == row.CreatedAt {
			m.Observe(row, heads[row.Name], directory)
		} else {
			m = l.newMember(row, heads[row.Name], directory)
		}
		next.members[row.Name] = m
	}
	l.view.Store(next)
	if directory == before.directory {
		return
	}
	for name, m := range before.members {
		if next.members[name] != m {
			l.retire(m)
		}
	}
	for name, m := range next.members {
		if before.members[name] != m {
			l.startMember(m)
		}
	}
	l.changed.Send()
}

func (l *Environments) newMember(row api.Environment, head store.Head, directory *access.Directory) *member {
	options := l.shared
	options.Store = l.store.In(row.Name)
	options.Logger = l.log
	if row.Name != store.Default {
		options.Logger = l.log.With("environment", row.Name)
	}
	m := &member{Environment: environment.New(row, head, directory, options)}
	if l.redis != nil {
		catchUp := func(ctx context.Context) error { return l.CatchUp(ctx, row.Name) }
		m.redis = redisfeed.New(l.redis, m.Environment, catchUp, options.Logger)
	}
	return m
}

// startMember needs polling.
func (l *Environments) startMember(m *member) {
	if l.background == nil {
		return
	}
	ctx, cancel := context.WithCancel(l.background)
	var own sync.WaitGroup
	m.Start(ctx, &own)
	if m.redis != nil {
		own.Go(func() { m.redis.Run(ctx) })
	}
	l.running.Go(own.Wait)
	m.stop = func() {
		cancel()
		own.Wait()
	}
}

// retire ends a deleted environment's work. It needs polling.
func (l *Environments) retire(m *member) {
	m.MarkDeleted()
	if ctx := l.background; ctx != nil {
		l.running.Go(func() {
			// In this order, nothing of this replica's puts a key back.
			m.stop()
			l.purge(ctx, m.Name())
		})
	}
}

// purge takes a deleted environment's keys out of Redis. It tries until they are gone, or the name is in use again.
func (l *Environments) purge(ctx context.Context, name string) {
	if l.redis == nil {
		return
	}
	ctx, done := context.WithCancel(ctx)
	defer done()
	job.Job{Name: "removing the deleted environment " + name + " from Redis", Run: func(ctx context.Context) error {
		err := l.Poll(ctx)
		if err == nil && l.view.Load().members[name] == nil {
			err = l.redis.Purge(ctx, name)
		}
		if err == nil {
			done()
		}
		return err
	}}.Repeat(ctx, l.log)
}
