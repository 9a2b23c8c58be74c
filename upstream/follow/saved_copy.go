package follow

import (
	"errors"
	"io/fs"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// A storedDocument is the saved copy, read but not served.
type storedDocument struct {
	document *document
	origin   saved.Origin
}

func (f *Follower) newJournal(c saved.Copy) *saved.Journal {
	return &saved.Journal{Copy: c, Pause: f.edge.GiveWay, OnFailure: func(err error) {
		f.log.Warn("the last-known-good copy cannot be rewritten, so it goes on growing", "error", err)
	}}
}

func (f *Follower) currentJournal() *saved.Journal {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.journal
}

// save makes the document being served the last-known-good copy. The candidate is what it came in, if it is new.
func (f *Follower) save(c candidate, isFirst bool) {
	if f.options.DataDir == "" {
		return
	}
	state := f.edge.State()
	origin := saved.Origin{Environment: state.Environment, Chosen: f.options.environment() != ""}
	if f.options.Read != nil {
		if c.Whole {
			f.saver.Save(func() error { return f.currentJournal().Copy.Write(c.Data, origin) })
		}
		return
	}
	d := f.served.document
	origin.Partial = d.untagged || len(d.frozen.Unreadable()) > 0
	version := saved.Version{Frozen: d.frozen, History: state.History, Origin: origin}
	if isFirst && !c.Whole {
		// These led here from the saved copy, which the engine never saw.
		version.History = historyOf(c.Differences)
	}
	f.saver.Save(func() error { return f.currentJournal().Save(version) })
}

func historyOf(lines []byte) (history flagset.History) {
	differences, _ := flagset.ParseDifferences(lines)
	for _, d := range differences {
		history = history.With(d)
	}
	return history
}

// saveAgain fills the copy of new upstreams, where a restart would look for it. No worker is running.
func (f *Follower) saveAgain(from saved.Copy) {
	switch {
	case f.options.DataDir == "" || f.served.document == nil:
	case f.options.Read == nil:
		f.save(candidate{}, false)
	case !f.saver.Repeat():
		// The text of such a document is kept only on disk.
		f.saver.Save(func() error {
			if content, err := from.Read(); err == nil {
				return f.currentJournal().Copy.Write(content.Document, content.Origin)
			}
			return nil
		})
	}
}

// readSavedCopy reports whether stored has a document, which it never does once one is served. Only the first call
// reads the disk. The caller holds accepting.
func (f *Follower) readSavedCopy() bool {
	if f.hasReadCopy || f.options.DataDir == "" || f.served.document != nil {
		return f.stored != nil
	}
	f.hasReadCopy = true
	var err error
	f.stored, err = f.parseSavedCopy()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.log.Warn("the last-known-good copy cannot be used", "path", f.journal.Copy.Path, "error", summary(err))
	}
	return err == nil
}

func (f *Follower) parseSavedCopy() (*storedDocument, error) {
	content, err := f.journal.Copy.Read()
	if err != nil {
		return nil, err
	}
	if err := f.checkSavedEnvironment(content.Origin); err != nil {
		return nil, err
	}
	d, err := f.parse(content.Document, nil, flagset.Reading{Name: f.journal.Copy.Path})
	if err != nil {
		return nil, err
	}
	if d.frozen != nil {
		frozen := d.frozen
		if tag, isKnown := flagset.ParseTag(content.Tag); isKnown {
			frozen = frozen.WithKnownTag(tag)
		}
		frozen, err := frozen.Apply(content.Differences, f.edge.GiveWay)
		if err != nil {
			return nil, err
		}
		f.journal.Resume(saved.Version{Frozen: frozen, Origin: content.Origin})
		d = documentOf(frozen)
		d.untagged = content.Partial
	}
	return &storedDocument{document: d, origin: content.Origin}, nil
}

// restore serves the last-known-good copy if nothing is served yet.
func (f *Follower) restore() {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if !f.readSavedCopy() {
		return
	}
	d, origin := f.stored.document, f.stored.origin
	f.load(d, origin.Environment, true)
	f.log.Warn("serving the last-known-good copy",
		"path", f.journal.Copy.Path, "revision", d.Revision, "savedAt", origin.SavedAt)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastSync = origin.SavedAt
}
