package stops

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"github.com/cespare/xxhash/v2"

	"github.com/flagedge/flagedge/edge/flagset"
)

const (
	// Header carries a ledger's digest over HTTP.
	Header = "X-Flagedge-Stops"
	// Path serves the ledger.
	Path = "/api/v1/stops"
	// MostLifts is how many lifts a ledger keeps.
	MostLifts = 500
	// format versions the JSON of a Ledger and of a Memory.
	format = 1
)

// Ledger is what an upstream says of stops, beside its document. It never changes. The zero value is empty.
type Ledger struct {
	// Since is the time up to which lifts may be missing.
	Since int64 `json:"since"`
	// Records are in the order of their flags, with at most one for each flag and kind.
	Records []Record `json:"records"`
}

type formatField struct {
	Format int `json:"format"`
}

// JSON is what ParseLedger reads.
func (l Ledger) JSON() []byte {
	l.Records = append([]Record{}, l.Records...)
	// Each Off has been checked, or was written here.
	text, _ := json.Marshal(struct {
		formatField
		Ledger
	}{formatField{Format: format}, l})
	return text
}

// Digest is the same for equal ledgers.
func (l Ledger) Digest() string { return DigestOf(l.JSON()) }

// DigestOf is Digest, given the ledger's JSON.
func DigestOf(text []byte) string { return fmt.Sprintf("%016x", xxhash.Sum64(text)) }

// ParseLedger passes over any record that this release cannot use.
func ParseLedger(text []byte) (Ledger, error) {
	var read struct {
		formatField
		Ledger
	}
	if err := json.Unmarshal(text, &read); err != nil {
		return Ledger{}, fmt.Errorf("the list of stops cannot be read: %w", err)
	}
	if read.Format != format {
		return Ledger{}, fmt.Errorf("the list of stops has format %d, and this flagedge reads %d", read.Format, format)
	}
	read.Records = slices.DeleteFunc(read.Records, func(r Record) bool {
		isKnown := slices.Contains(Kinds, r.Kind) && (r.State == Lifted || r.isInForce())
		return !isKnown || !flagset.ValidKey(r.Flag) || r.At < 0 || r.At > latestTime
	})
	return Ledger{}.Merge(read.Ledger), nil
}

// latestTime is the largest integer that every language reads exactly from JSON, less room to count on from it.
const latestTime = 1 << 52

// Merge gives the later of what the two say of each stop.
func (l Ledger) Merge(other Ledger) Ledger {
	e := editor{Ledger: l}
	e.Since = max(l.Since, min(other.Since, latestTime))
	e.merge(other.Records)
	return e.finish()
}

// Equal reports whether two ledgers say the same.
func (l Ledger) Equal(other Ledger) bool {
	if l.Since != other.Since || len(l.Records) != len(other.Records) {
		return false
	}
	isShared := len(l.Records) == 0 || &l.Records[0] == &other.Records[0]
	return isShared || slices.EqualFunc(l.Records, other.Records, Record.Equal)
}

// Of gives one flag's records. They must not be changed.
func (l Ledger) Of(key string) []Record {
	start, _ := slices.BinarySearchFunc(l.Records, Record{Flag: key}, compareRecords)
	end := start
	for end < len(l.Records) && l.Records[end].Flag == key {
		end++
	}
	return l.Records[start:end]
}

// Held lists the stops that are held.
func (l Ledger) Held() (held []Record) {
	for i := range l.Records {
		if l.Records[i].State == Held {
			held = append(held, l.Records[i])
		}
	}
	return held
}

// EmergencyKill is a record that is later than all that the ledger knows of the flag, and than a document's revision.
func (l Ledger) EmergencyKill(key, by, reason string, revision int64, now time.Time) Record {
	at := l.TimeAfter(key, revision, now)
	return Record{Flag: key, Kind: Kill, State: Held, At: at, Emergency: true, By: by, Reason: reason}
}

// Release gives the records that end a flag's stops up to a time. Edges must go on keeping a stop that the upstream has
// itself, so it leaves those that are in f, which may be nil.
func Release(key string, f *flagset.Flag, at int64) (lifts []Record) {
	for _, kind := range Kinds {
		if !kind.IsIn(f) {
			lifts = append(lifts, Record{Flag: key, Kind: kind, State: Lifted, At: at})
		}
	}
	return lifts
}

// TimeAfter is later than a revision and than the flag's records. It is now, unless this machine's clock is behind.
func (l Ledger) TimeAfter(key string, revision int64, now time.Time) int64 {
	at := now.UnixMilli()
	if isTime(revision, now) {
		at = max(at, revision+1)
	}
	for _, r := range l.Of(key) {
		at = max(at, r.At+1)
	}
	return at
}

// isTime tells a revision that a registry or `publish` has given from one that a person has typed.
func isTime(revision int64, now time.Time) bool {
	const earliest = 500_000_000_000
	return revision > earliest && revision < now.Add(24*time.Hour).UnixMilli()
}

// Lifts lists what a write lifts, given the keys of the flags that it changes. Deleting a flag lifts its stops.
func Lifts(before, after *flagset.Document, changed []string) (lifts []Record) {
	for _, key := range changed {
		for _, kind := range Kinds {
			if kind.IsIn(before.Flags[key]) && !kind.IsIn(after.Flags[key]) {
				lifts = append(lifts, Record{Flag: key, Kind: kind, State: Lifted, At: after.Revision})
			}
		}
	}
	return lifts
}

// An editor makes the next ledger from one, and copies its records only if any changes.
type editor struct {
	Ledger
	isCopy bool
	// added are sorted into Records by finish.
	added map[recordID]Record
}

type recordID struct {
	flag string
	kind Kind
}

// get has no State if there is no such record.
func (e *editor) get(key string, kind Kind) Record {
	if i, found := slices.BinarySearchFunc(e.Records, Record{Flag: key, Kind: kind}, compareRecords); found {
		return e.Records[i]
	}
	return e.added[recordID{flag: key, kind: kind}]
}

func (e *editor) put(r Record) {
	i, found := slices.BinarySearchFunc(e.Records, r, compareRecords)
	switch {
	case !found:
		if e.added == nil {
			e.added = map[recordID]Record{}
		}
		e.added[recordID{flag: r.Flag, kind: r.Kind}] = r
	case !e.Records[i].Equal(r):
		e.copyRecords()
		e.Records[i] = r
	}
}

func (e *editor) copyRecords() {
	if !e.isCopy {
		e.Records = append(make([]Record, 0, len(e.Records)+len(e.added)), e.Records...)
		e.isCopy = true
	}
}

func (e *editor) merge(records []Record) {
	for _, r := range records {
		e.put(e.get(r.Flag, r.Kind).merge(r))
	}
}

// sort makes the added records part of Records.
func (e *editor) sort() {
	if len(e.added) == 0 {
		return
	}
	e.copyRecords()
	for _, r := range e.added {
		e.Records = append(e.Records, r)
	}
	e.added = nil
	slices.SortFunc(e.Records, compareRecords)
}

// finish drops the oldest lifts, if there are too many.
func (e *editor) finish() Ledger {
	e.sort()
	if !e.isCopy {
		return e.Ledger
	}
	var times []int64
	for _, r := range e.Records {
		if r.State == Lifted {
			times = append(times, r.At)
		}
	}
	if len(times) > MostLifts {
		slices.SortFunc(times, func(a, b int64) int { return cmp.Compare(b, a) })
		newestDropped := times[MostLifts]
		e.Since = max(e.Since, newestDropped)
		isDropped := func(r Record) bool { return r.State == Lifted && r.At <= newestDropped }
		e.Records = slices.DeleteFunc(e.Records, isDropped)
	}
	return e.Ledger
}
