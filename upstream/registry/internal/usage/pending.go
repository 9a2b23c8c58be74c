package usage

import (
	"cmp"
	"maps"
	"math"
	"slices"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// mostPendingUsers bounds the memory, at about 4 bytes each, while the database takes none.
const mostPendingUsers = 8 << 20

// groupCost is what a group counts for, beside its users.
const groupCost = 50

// PendingSketches holds the users seen since the sketches were last stored. Storing them for each batch would
// rewrite every sketch. Adding a user twice changes nothing, so a repeated batch needs no care.
type PendingSketches struct {
	// flushing is held while they are on their way to the database.
	flushing sync.Mutex

	mu     sync.Mutex
	groups map[store.SketchKey]*pendingSketch
	size   int
}

type pendingSketch struct {
	users sketch
	// copied is set while a copy of all of these users is being stored.
	copied bool
}

func (s *PendingSketches) add(raw rawBatch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, seen := range raw.UserGroups {
		s.see(raw, seen)
	}
}

func (s *PendingSketches) see(raw rawBatch, seen analytics.UserGroup) {
	f := raw.flags[seen.Flag]
	if f == nil || len(seen.Users) == 0 || seen.SampleRate <= 0 || seen.SampleRate > 1 || s.size > mostPendingUsers {
		return
	}
	at := raw.at(seen.Time)
	key := store.SketchKey{
		Flag:    seen.Flag,
		Day:     at.Floor(wire.Day),
		Variant: storable(seen.Label),
		Step:    stepAt(f, at.Time()),
		Rate:    seen.SampleRate,
	}
	group := s.groups[key]
	if group == nil {
		if s.groups == nil {
			s.groups = map[store.SketchKey]*pendingSketch{}
		}
		key.Flag, key.Variant = own(key.Flag), own(key.Variant)
		group = &pendingSketch{}
		s.groups[key] = group
		s.size += groupCost
	}
	before := len(group.users)
	for _, hash := range seen.Users {
		group.users = group.users.adding(hash)
	}
	group.copied = false
	s.size += len(group.users) - before
}

// Of gives what has yet to be stored of a flag's sketches.
func (s *PendingSketches) Of(flag string) (sketches []store.Sketch) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, group := range s.groups {
		if key.Flag == flag {
			sketches = append(sketches, store.Sketch{SketchKey: key, Hashes: group.users.bytes()})
		}
	}
	return sketches
}

// Flush merges the users into the stored sketches. write runs its work under the Analytics lock. They
// stay in memory until that has succeeded.
func (s *PendingSketches) Flush(write func(work func(store.UsageTx)) error) error {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	added := s.copies()
	if err := write(func(tx store.UsageTx) { mergeSketches(tx, added) }); err != nil {
		return err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	for key, group := range s.groups {
		if group.copied {
			delete(s.groups, key)
			s.size -= groupCost + len(group.users)
		}
	}
	return nil
}

func (s *PendingSketches) copies() map[store.SketchKey]sketch {
	s.mu.Lock()
	defer s.mu.Unlock()
	all := make(map[store.SketchKey]sketch, len(s.groups))
	for key, group := range s.groups {
		all[key] = slices.Clone(group.users)
		group.copied = true
	}
	return all
}

// Forget takes a user out of what has yet to be stored.
func (s *PendingSketches) Forget(user string) {
	s.flushing.Lock()
	defer s.flushing.Unlock()
	s.mu.Lock()
	defer s.mu.Unlock()
	for _, group := range s.groups {
		s.size -= len(group.users)
		group.users = group.users.withoutUser(user)
		s.size += len(group.users)
	}
}

func mergeSketches(tx store.UsageTx, added map[store.SketchKey]sketch) {
	flags := map[string]bool{}
	earliest := wire.Time(math.MaxInt64)
	for group := range added {
		flags[group.Flag] = true
		earliest = min(earliest, group.Day)
	}
	stored := map[store.SketchKey][]byte{}
	for _, s := range tx.Sketches(slices.Collect(maps.Keys(flags)), earliest) {
		stored[s.SketchKey] = s.Hashes
	}
	var changed []store.Sketch
	for group, users := range added {
		if merged := users.with(stored[group]).bytes(); !slices.Equal(merged, stored[group]) {
			changed = append(changed, store.Sketch{SketchKey: group, Hashes: merged})
		}
	}
	tx.PutSketches(changed)
}

// stepAt names the stage of a rollout, or is empty for a flag with none.
func stepAt(f *flagset.Flag, at time.Time) string {
	if f.Rollout == nil {
		return ""
	}
	step := f.Rollout.InForce(at)
	return storable(cmp.Or(step.Name, step.Percentage.String()+"%"))
}
