// Package stopkeeper looks after an engine's memory of stops. It keeps that on disk, keeps each environment's apart,
// and logs the stops that are held.
package stopkeeper

import (
	"context"
	"log/slog"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/engine"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// Options says where the stops are kept.
type Options struct {
	// Copies are those that the stops go with: the edge's own, and then any that it may take over from. With none, only
	// memory holds the stops.
	Copies []saved.Copy
	// Environment is empty until it is known.
	Environment string
	Logger      *slog.Logger
	// Retry is how long to wait after a write has failed.
	Retry time.Duration
}

// A Keeper looks after one engine.
type Keeper struct {
	edge  *engine.Engine
	log   *slog.Logger
	saver *saved.Saver
	stop  func()

	// saving is held during a write, and mu never is.
	saving sync.Mutex
	// mu keeps what follows in step with the engine's memory.
	mu          sync.Mutex
	copies      []saved.Copy
	environment string
	// file is nil if there are no copies.
	file *saved.StopsFile
}

// Start gives the engine, which has no document yet, the stops that were saved. From then on it saves each change.
func Start(e *engine.Engine, options Options) *Keeper {
	k := &Keeper{edge: e, log: options.Logger, copies: options.Copies}
	k.saver = saved.NewSaver(func(err error) {
		k.log.Warn("the stops cannot be saved, so a restart could lose those that are held", "error", err)
	})
	k.recall(options.Environment, false)
	stopSaving := k.saver.Start(0, options.Retry)
	ctx, cancel := context.WithCancel(context.Background())
	var watching sync.WaitGroup
	watching.Go(func() { k.watch(ctx) })
	k.stop = sync.OnceFunc(func() {
		cancel()
		watching.Wait()
		k.saver.Save(k.Save)
		stopSaving()
	})
	return k
}

// recall reads an environment's stops, which replace the engine's unless those are to be kept.
func (k *Keeper) recall(environment string, keep bool) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.environment = environment
	known := k.read()
	if keep {
		// This leaves alone an emergency kill that is being made.
		k.edge.MergeStops(known.Ledger)
		k.nameFile()
	} else {
		k.edge.RecallStops(known)
	}
}

// nameFile has the next write begin from nothing.
func (k *Keeper) nameFile() {
	if len(k.copies) > 0 {
		k.file = k.copies[0].Stops(k.environment)
	}
}

func (k *Keeper) read() *stops.Memory {
	k.nameFile()
	if k.file == nil {
		return &stops.Memory{}
	}
	var earlier []*saved.StopsFile
	for _, c := range k.copies {
		earlier = append(earlier, c.Stops(k.environment))
		if k.environment == address.DefaultEnvironment {
			// A copy that names no environment counts as the default one's.
			earlier = append(earlier, c.Stops(""))
		}
	}
	known, err := k.file.Read(earlier...)
	if err != nil {
		k.log.Warn("some saved stops cannot be used", "path", k.file.Path, "error", err)
	}
	return known
}

// Environment is the one whose stops the engine has.
func (k *Keeper) Environment() string {
	k.mu.Lock()
	defer k.mu.Unlock()
	return k.environment
}

// SetEnvironment is called before a document is loaded, and reports whether its environment is another. The stops that
// were seen while none was known, as in a fallback file, are taken to be the new one's.
func (k *Keeper) SetEnvironment(name string) (isOther bool) {
	last := k.Environment()
	if name == last {
		return false
	}
	if last != "" {
		// This write is the old environment's last chance, and is not tried again.
		_ = k.Save()
	}
	k.recall(name, last == "")
	return true
}

// Move has the stops saved with other copies from now on. It does not wait for the disk.
func (k *Keeper) Move(copies []saved.Copy) {
	k.mu.Lock()
	defer k.mu.Unlock()
	k.copies = copies
	k.file = nil
	k.nameFile()
	k.saver.Save(k.Save)
}

// Save returns once the engine's stops are synced to the disk.
func (k *Keeper) Save() error {
	k.saving.Lock()
	defer k.saving.Unlock()
	k.mu.Lock()
	file, known := k.file, k.edge.Stops()
	k.mu.Unlock()
	if file == nil {
		return nil
	}
	return file.Save(known)
}

// Failing reports whether the latest write in the background failed.
func (k *Keeper) Failing() bool { return k.saver.Failing() }

// Close finishes saving.
func (k *Keeper) Close() { k.stop() }

func (k *Keeper) watch(ctx context.Context) {
	var held stops.Ledger
	for ctx.Err() == nil {
		changed := k.edge.Changed()
		if state := k.edge.State(); state != nil {
			k.saver.Save(k.Save)
			next := stops.Ledger{Records: state.Stops.Held()}
			k.logChanges(held, next)
			held = next
		}
		select {
		case <-ctx.Done():
		case <-changed:
		}
	}
}

func (k *Keeper) logChanges(last, next stops.Ledger) {
	for _, r := range missingFrom(last, next) {
		k.log.Warn("holding a stop that the upstream's document lacks",
			"flag", r.Flag, "kind", r.Kind, "emergency", r.Emergency)
	}
	for _, r := range missingFrom(next, last) {
		k.log.Info("a stop is no longer held", "flag", r.Flag, "kind", r.Kind)
	}
}

// missingFrom gives the stops of others that the ledger has no record of.
func missingFrom(ledger, others stops.Ledger) []stops.Record {
	return slices.DeleteFunc(slices.Clone(others.Records), func(r stops.Record) bool {
		return slices.ContainsFunc(ledger.Of(r.Flag), func(own stops.Record) bool { return own.Kind == r.Kind })
	})
}
