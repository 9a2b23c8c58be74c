package upstream

import (
	"context"
	"crypto/sha256"
	"errors"
	"io/fs"
	"sync"
	"sync/atomic"
	"time"

	"go.uber.org/zap"

	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// A keeper saves the served document apart from the following, so that a slow disk delays no change.
type keeper struct {
	follower *Follower
	// place is nil with no data folder.
	place    *saved.Copy
	wake     signal
	unsaved  atomic.Pointer[offer]
	failing  atomic.Bool
	restored sync.Once
}

func newKeeper(f *Follower) *keeper {
	k := &keeper{follower: f, wake: make(signal, 1)}
	if f.options.DataDir != "" {
		identities := make([]string, len(f.links))
		for i, l := range f.links {
			identities[i] = l.source.Identity()
		}
		k.place = new(saved.For(f.options.DataDir, identities))
	}
	return k
}

func (k *keeper) keep(o offer) {
	if k.place != nil {
		k.unsaved.Store(&o)
		k.wake.send()
	}
}

func (k *keeper) run(ctx context.Context) {
	retry := time.NewTicker(10 * k.follower.options.pace)
	defer retry.Stop()
	for {
		select {
		case <-ctx.Done():
			return
		case <-k.wake:
		case <-retry.C:
		}
		k.save()
		// A burst of changes costs one write and its syncs a second.
		select {
		case <-ctx.Done():
		case <-time.After(k.follower.options.pace):
		}
	}
}

func (k *keeper) save() {
	o := k.unsaved.Swap(nil)
	if o == nil {
		return
	}
	text, sum := o.Data, o.digest
	if o.read.isYAML() {
		text = edge.NewSnapshot(o.read.content()).JSON()
		sum = sha256.Sum256(text)
	}
	origin := saved.Origin{Environment: o.Environment, Chosen: k.follower.options.environment() != ""}
	origin.SavedAt = time.Now()
	err := k.place.Write(text, sum, origin)
	if err != nil {
		k.unsaved.CompareAndSwap(nil, o)
	}
	wasFailing := k.failing.Swap(err != nil)
	if err != nil && !wasFailing {
		log := k.follower.log
		log.Warn("the last-known-good copy cannot be saved, so a restart would need the upstream", zap.Error(err))
	}
}

// restore serves the saved copy if nothing is served yet.
func (f *Follower) restore() {
	f.keeper.restored.Do(func() {
		f.accepting.Lock()
		defer f.accepting.Unlock()
		if f.keeper.place == nil || f.edge.Table() != nil {
			return
		}
		log := f.log.With(zap.String("path", f.keeper.place.Path))
		var read *document
		data, origin, err := f.keeper.place.Read()
		if err == nil {
			err = f.checkSaved(origin)
		}
		if err == nil {
			read, err = f.read(f.keeper.place.Path, data)
		}
		if err != nil {
			if !errors.Is(err, fs.ErrNotExist) {
				log.Warn("the last-known-good copy cannot be used", zap.String("error", summary(err)))
			}
			return
		}
		f.load(read, origin.Environment, true)
		savedAt := origin.SavedAt
		revision := read.content().Revision
		log.Warn("serving the last-known-good copy", zap.Int64("revision", revision), zap.Time("savedAt", savedAt))
		f.mu.Lock()
		defer f.mu.Unlock()
		f.lastSync = savedAt
	})
}
