package stops

import (
	"encoding/json"
	"fmt"
	"maps"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Memory is all that an edge knows of stops. It never changes. The zero value is that of an edge that has seen nothing.
type Memory struct {
	Ledger
	// Source and Revision are those of the last document, and Highest is the highest revision of any.
	Source   string `json:"source"`
	Revision int64  `json:"revision"`
	Highest  int64  `json:"highest"`
	// Generation rises with each change that must be saved. A new revision alone is none.
	Generation uint64 `json:"-"`
}

// JSON is what ParseMemory reads.
func (m *Memory) JSON() []byte {
	// Each Off has been checked, or was written here.
	text, _ := json.Marshal(struct {
		formatField
		*Memory
	}{formatField{Format: format}, m})
	return text
}

// ParseMemory passes over any record that this release cannot use.
func ParseMemory(text []byte) (*Memory, error) {
	var m Memory
	if err := json.Unmarshal(text, &m); err != nil {
		return nil, fmt.Errorf("the list of stops cannot be read: %w", err)
	}
	var err error
	m.Ledger, err = ParseLedger(text)
	return &m, err
}

// Shared is the ledger for the edges that follow this one. They see the other stops in the document.
func (m *Memory) Shared() Ledger {
	shared := Ledger{Since: m.Since}
	for _, r := range m.Records {
		if r.State == Served && r.Emergency {
			// A follower may have its document from another upstream.
			r.State = Held
		}
		if r.State != Served {
			shared.Records = append(shared.Records, r)
		}
	}
	return shared
}

// Timing is what a caller needs to tell which of two answers for a flag is the later. stoppedAt is 0 unless a stop is
// in force. The revision does not go back with the document, or callers would refuse the flags of a restored registry.
func (m *Memory) Timing(key string) (stoppedAt, liftedAt, revision int64) {
	liftedAt = m.Since
	for _, r := range m.Of(key) {
		if r.isInForce() {
			stoppedAt = max(stoppedAt, r.At)
		} else {
			liftedAt = max(liftedAt, r.At)
		}
	}
	return stoppedAt, liftedAt, m.Highest
}

// Merge takes in records that came without a document. doc is the upstream's present one, or nil.
func (m *Memory) Merge(records []Record, doc *flagset.Frozen, now time.Time) *Memory {
	u := m.newUpdate(doc, doc, now)
	u.merge(records)
	if doc != nil {
		u.review()
	}
	return m.with(u.finish())
}

// Release ends a flag's stops, but for those that the document has.
func (m *Memory) Release(key string, doc *flagset.Frozen, now time.Time) *Memory {
	var f *flagset.Flag
	if doc != nil {
		f = doc.Document().Flags[key]
	}
	return m.Merge(Release(key, f, m.TimeAfter(key, m.Highest, now)), doc, now)
}

// with is m itself if the ledger is the same.
func (m *Memory) with(ledger Ledger) *Memory {
	if m.Equal(ledger) {
		return m
	}
	next := *m
	next.Ledger = ledger
	next.Generation++
	return &next
}

// Apply gives the upstream's document with the held stops in it, which is that document itself if there are none.
func (m *Memory) Apply(upstream *flagset.Frozen) *flagset.Frozen {
	held := m.Held()
	if len(held) == 0 {
		return upstream
	}
	doc := *upstream.Document()
	doc.Flags = make(map[string]*flagset.Flag, len(doc.Flags)+len(held))
	maps.Copy(doc.Flags, upstream.Document().Flags)
	var changed flagset.Names
	for _, r := range held {
		doc.Flags[r.Flag] = r.applyTo(doc.Flags[r.Flag])
		changed.Flags = append(changed.Flags, r.Flag)
	}
	return upstream.Next(&doc, changed)
}
