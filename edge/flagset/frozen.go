package flagset

import (
	"sync"
	"sync/atomic"
)

// Frozen is a valid document that nobody will change. So it needs no second check, and the next one can share its
// parts and cost only what differs.
type Frozen struct {
	doc      *Document
	checksum func() uint64
	// overrides counts those of all flags.
	overrides int
	// pause is called often during long work.
	pause func()

	// serial tells it from any other. parent is that of the one that it was made from, and changed is what differs.
	serial, parent uint64
	changed        Names

	// texts is nil unless it, or the one that differences have led from, was read from plain JSON.
	texts partTexts
	// unreadable are the parts that doc has in another form than its upstream does. claimed is then the upstream's tag.
	unreadable map[partID]unreadablePart
	claimed    Tag
}

var serials atomic.Uint64

// Freeze takes a valid document, which must not change afterwards.
func Freeze(doc *Document) *Frozen { return freeze(doc, func() {}) }

func freeze(doc *Document, pause func()) *Frozen {
	checksum := sync.OnceValue(func() uint64 {
		empty := &Document{}
		return checksumChange(empty, doc, changedBetween(empty, doc), pause)
	})
	return &Frozen{doc: doc, checksum: checksum, overrides: doc.overrideCount(), pause: pause, serial: serials.Add(1)}
}

// Next is Freeze for a document that differs from this one in the named parts at most.
func (f *Frozen) Next(doc *Document, changed Names) *Frozen {
	changed = changed.sorted()
	return f.next(doc, changed, checksumChange(f.doc, doc, changed, f.pause))
}

func (f *Frozen) next(doc *Document, changed Names, checksumChange uint64) *Frozen {
	checksum := f.checksum() + checksumChange
	return &Frozen{
		doc:       doc,
		checksum:  func() uint64 { return checksum },
		overrides: f.overrides + overridesAdded(f.doc, doc, changed),
		pause:     f.pause,
		serial:    serials.Add(1),
		parent:    f.serial,
		changed:   changed,
	}
}

// Document must not be changed.
func (f *Frozen) Document() *Document { return f.doc }

// JSON renders the whole document.
func (f *Frozen) JSON() []byte { return f.doc.AppendJSON(nil, f.pause) }

// Tag reads the whole document the first time, unless that was made from another.
func (f *Frozen) Tag() Tag { return Tag{Revision: f.doc.Revision, Checksum: f.checksum()} }

// UpstreamTag is the tag of the document that the upstream sent, which is Tag unless some of that was unreadable.
func (f *Frozen) UpstreamTag() Tag {
	if len(f.unreadable) > 0 {
		return f.claimed
	}
	return f.Tag()
}

// ChangedSince names in order the parts that may differ from an earlier document's. It must not be changed.
func (f *Frozen) ChangedSince(earlier *Frozen) Names {
	switch earlier.serial {
	case f.serial:
		return Names{}
	case f.parent:
		return f.changed
	}
	return changedBetween(earlier.doc, f.doc)
}
