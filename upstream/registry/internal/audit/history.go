package audit

import (
	"iter"
	"math"
	"slices"
	"sync"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// A history reads an environment's past in one transaction.
type history struct {
	log      store.AuditTx
	document store.DocumentTx
	// created is the number of the entry with which the environment was last created.
	created             func() int64
	rolledBackOrDeleted func() map[string]bool
}

// History reads flags' histories from the audit log.
func History(log store.AuditTx, document store.DocumentTx) change.History {
	return history{
		log:                 log,
		document:            document,
		created:             sync.OnceValue(log.CreationOfEnvironment),
		rolledBackOrDeleted: sync.OnceValue(log.RolledBackOrDeleted),
	}
}

func (h history) Of(key string) iter.Seq[change.Past] { return h.read(store.EntryFilter{Flag: key}) }

func (h history) EditsOf(key string) iter.Seq[change.Past] {
	return h.read(store.EntryFilter{Flag: key, NoOverrides: true})
}

// read takes pages that grow, since most callers stop after an entry or two and an entry may be large.
func (h history) read(first store.EntryFilter) iter.Seq[change.Past] {
	return func(yield func(change.Past) bool) {
		filter := first
		for size := 1; ; size = min(2*size, 256) {
			page := h.log.Entries(filter, size, 0)
			for _, e := range page {
				if !yield(h.pastOf(e)) {
					return
				}
				filter.Before = e.Sequence
			}
			if len(page) < size {
				return
			}
		}
	}
}

func (h history) pastOf(e api.Entry) change.Past {
	return change.Past{
		Sequence:             e.Sequence,
		Version:              e.Version,
		At:                   e.Time.Time(),
		Action:               change.Action(e.Action),
		Before:               e.Before,
		After:                e.After,
		OfDeletedEnvironment: e.Sequence < h.created(),
	}
}

func (h history) WasRolledBackOrDeleted(key string) bool { return h.rolledBackOrDeleted()[key] }

func (h history) LastImport(source string) wire.JSON {
	return wire.JSON(h.document.LastImport(source))
}

func (h history) PlansLeft(key string, deletion change.Past) (names []string) {
	lists := func(plan wire.JSON) bool {
		p, err := flagset.ParsePlan([]byte(plan))
		return err == nil && slices.Contains(p.Features, key)
	}
	for _, e := range h.log.PlanEntriesAt(wire.At(deletion.At)) {
		if e.Action == string(deletion.Action) && lists(e.Before) && !lists(e.After) {
			names = append(names, e.Name)
		}
	}
	return names
}

// segmentUses finds when a flag used which segments.
func segmentUses(tx store.AuditTx, key string) (uses []store.Use) {
	const stillUsed = math.MaxInt64
	for _, e := range tx.SegmentMentions(key) {
		var begun []string
		if f, err := flagset.ParseFlag([]byte(e.After), nil); err == nil {
			begun = change.SegmentsOf(f)
		}
		for i, use := range uses {
			if use.Before != stillUsed {
				continue
			}
			if place := slices.Index(begun, use.Segment); place >= 0 {
				begun = slices.Delete(begun, place, place+1)
			} else {
				uses[i].Before = e.Sequence
			}
		}
		for _, name := range begun {
			uses = append(uses, store.Use{Segment: name, After: e.Sequence, Before: stillUsed})
		}
	}
	return uses
}
