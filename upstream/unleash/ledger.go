package unleash

import (
	"encoding/json"
	"errors"
	"sync"

	"github.com/flagedge/flagedge/edge/unleashapi"
)

// mostBytes is for each book. That is about 100,000 series.
const mostBytes = 16 << 20

var errFull = errors.New("too many reports are waiting for the Unleash server")

// A ledger holds reports until the server has taken them.
type ledger struct {
	self instance

	mu    sync.Mutex
	books map[bookKey]*book
	// filling is told when a book is half full.
	filling chan struct{}
}

// Frontend tokens are public, so what they report has a book of its own to fill.
type bookKey struct {
	environment string
	isPublic    bool
}

type book struct {
	counts       map[series]*tally
	applications map[instance]application
	impact       []impactMetric
	// bytes is about its size as JSON.
	bytes int
}

func newLedger(options Options) *ledger {
	return &ledger{
		self:    instance{AppName: options.AppName, InstanceID: options.InstanceID},
		books:   map[bookKey]*book{},
		filling: make(chan struct{}, 1),
	}
}

// add takes the environment and the projects from the token, whatever the report says.
func (l *ledger) add(from *unleashapi.Scope, r report) error {
	for i := range r.Applications {
		a := &r.Applications[i]
		a.Environment = from.Environment
		a.Projects = from.Projects
		a.ConnectVia = append(a.ConnectVia, l.self)
		if a.SDKType != "frontend" {
			a.SDKType = map[bool]string{true: "backend", false: "frontend"}[from.Backend]
		}
	}
	for i := range r.Metrics {
		r.Metrics[i].Environment = from.Environment
	}
	r.label("environment", from.Environment)
	key := bookKey{environment: from.Environment, isPublic: !from.Backend}
	l.mu.Lock()
	defer l.mu.Unlock()
	b := l.bookOf(key)
	if b.bytes > mostBytes {
		return errFull
	}
	wasRoomy := b.bytes <= mostBytes/2
	b.enter(r)
	if wasRoomy && b.bytes > mostBytes/2 && len(l.filling) == 0 {
		l.filling <- struct{}{}
	}
	return nil
}

// putBack takes what could not be sent, however full its book is.
func (l *ledger) putBack(key bookKey, r report) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.bookOf(key).enter(r)
}

func (l *ledger) takeAll() map[bookKey]*book {
	l.mu.Lock()
	defer l.mu.Unlock()
	books := l.books
	l.books = map[bookKey]*book{}
	return books
}

func (l *ledger) bookOf(key bookKey) *book {
	if l.books[key] == nil {
		l.books[key] = &book{counts: map[series]*tally{}, applications: map[instance]application{}}
	}
	return l.books[key]
}

func sizeOf[T application | count | impactMetric](item T) int {
	// All of it has been read as JSON.
	text, _ := json.Marshal(item)
	return len(text) + 1
}

func (b *book) enter(r report) {
	for _, a := range r.Applications {
		b.applications[instance{AppName: a.AppName, InstanceID: a.InstanceID}] = a
		b.bytes += sizeOf(a)
	}
	for _, metric := range r.Impact {
		b.impact = append(b.impact, metric)
		b.bytes += sizeOf(metric)
	}
	for _, c := range r.Metrics {
		sum := b.counts[c.series]
		if sum == nil {
			sum = &tally{Variants: map[string]uint64{}}
			b.counts[c.series] = sum
			b.bytes += sizeOf(count{series: c.series})
		}
		sum.Yes += c.Yes
		sum.No += c.No
		for variant, n := range c.Variants {
			if _, known := sum.Variants[variant]; !known {
				b.bytes += len(variant) + len(`"":1000,`)
			}
			sum.Variants[variant] += n
		}
	}
}

// pieces fit the server's limit on a body. The kinds go apart, so that one that is refused costs no counts.
func (b *book) pieces() (pieces []report) {
	const pieceBytes = 95 << 10
	room := 0
	withRoomFor := func(size int) *report {
		if size > room {
			pieces = append(pieces, report{Applications: []application{}, Metrics: []count{}})
			room = pieceBytes
		}
		room -= size
		return &pieces[len(pieces)-1]
	}
	for key, sum := range b.counts {
		c := count{series: key, tally: *sum}
		piece := withRoomFor(sizeOf(c))
		piece.Metrics = append(piece.Metrics, c)
	}
	room = 0
	for _, a := range b.applications {
		piece := withRoomFor(sizeOf(a))
		piece.Applications = append(piece.Applications, a)
	}
	room = 0
	for _, metric := range b.impact {
		piece := withRoomFor(sizeOf(metric))
		piece.Impact = append(piece.Impact, metric)
	}
	return pieces
}
