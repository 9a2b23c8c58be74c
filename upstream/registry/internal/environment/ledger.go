package environment

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/stops"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/store"
)

// A ledger is what edges are told of lifts. States share one until the next lift, so it is written out once.
type ledger struct {
	// Ledger has the latest lifts and releases, including all that have led to the State's document.
	Ledger       stops.Ledger
	LedgerJSON   []byte
	LedgerDigest string
	// latestLift is the latest time in the Ledger. A release may have put that ahead of the revision.
	latestLift int64
}

func newLedger(l stops.Ledger) *ledger {
	text := l.JSON()
	latest := l.Since
	for _, r := range l.Records {
		latest = max(latest, r.At)
	}
	return &ledger{Ledger: l, LedgerJSON: text, LedgerDigest: stops.DigestOf(text), latestLift: latest}
}

// storedLedger is the State's own, unless the transaction sees another.
func (s *State) storedLedger(tx store.LedgerTx) *ledger {
	if tx.Digest() == s.LedgerDigest {
		return s.ledger
	}
	if stored := tx.Read(); !stored.Equal(s.Ledger) {
		return newLedger(stored)
	}
	return s.ledger
}

// withLifts stores lifts, and gives the ledger that has them. Only an audit entry has other replicas read it.
func (t *txn) withLifts(lifts []stops.Record) *ledger {
	stored := t.state.Ledger
	merged := stored.Merge(stops.Ledger{Records: lifts})
	if merged.Equal(stored) {
		return t.state.ledger
	}
	next := newLedger(merged)
	t.Ledger().Replace(stored, merged, next.LedgerDigest)
	return next
}

// liftsByRepair are for an import that replaces unreadable flags. A stand-in may lack a stop that edges saw earlier.
func (t *txn) liftsByRepair(after *flagset.Document) (lifts []stops.Record) {
	for _, key := range t.state.unreadableFlags() {
		lifts = append(lifts, stops.Lifts(t.loggedVersion(key), after, []string{key})...)
	}
	return lifts
}

// loggedVersion is a document with only the last version of a flag that the audit log has, and that can be read.
func (t *txn) loggedVersion(key string) *flagset.Document {
	logged := flagStandIn(t.Audit(), store.Flag{Key: key}, fromLog)
	return &flagset.Document{Flags: map[string]*flagset.Flag{key: logged}}
}

func (s *State) unreadableFlags() (keys []string) {
	for _, u := range s.unreadable {
		if u.Kind == api.KindFlag && flagset.ValidKey(u.Name) {
			keys = append(keys, u.Name)
		}
	}
	return keys
}

// settleStandIns lifts each stop that only a stand-in had, once an upgrade or a person has made its row readable.
func (t *txn) settleStandIns() {
	var standing []stops.Record
	for _, key := range t.state.unreadableFlags() {
		for _, kind := range stops.Kinds {
			if kind.IsIn(t.state.Document.Flags[key]) {
				standing = append(standing, stops.Record{Flag: key, Kind: kind})
			}
		}
	}
	noted := t.Ledger().StandInStops()
	for _, r := range noted {
		switch {
		case t.state.isUnreadable(api.KindFlag, r.Flag):
			if !slices.ContainsFunc(standing, r.Equal) {
				standing = append(standing, r)
			}
		case !r.Kind.IsIn(t.state.Document.Flags[r.Flag]) && !r.Kind.IsIn(t.loggedVersion(r.Flag).Flags[r.Flag]):
			// This is no later than it must be, so that an emergency kill outlasts it.
			r.At = t.state.head.Revision + 1
			r.State = stops.Lifted
			reason := "its row can be read again, and only the stand-in had a " + string(r.Kind)
			t.logLifts([]stops.Record{r}, api.Entry{Name: r.Flag, Actor: access.Operator().Name, Reason: reason})
		}
	}
	if len(noted)+len(standing) > 0 {
		t.Ledger().SetStandInStops(standing)
	}
}

// logLifts records lifts that change no document, if they are news.
func (t *txn) logLifts(lifts []stops.Record, entry api.Entry) {
	next := *t.state
	next.ledger = t.withLifts(lifts)
	if next.ledger == t.state.ledger {
		return
	}
	t.state = &next
	entry.Action = api.ReleaseStops
	entry.Kind = api.KindStop
	t.log(entry)
}
