package follow

import (
	"cmp"
	"errors"
	"io/fs"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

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
	origin := saved.Origin{Environment: state.Environment, Chosen: f.options.askedEnvironment() != ""}
	if c.document != nil && c.from == nil {
		// A copy that is taken over is no newer for that.
		origin.SavedAt = f.found.Origin.SavedAt
	}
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
	// The stops go first, since the document may lack one that is held.
	f.saver.Save(func() error { return errors.Join(f.stops.Save(), f.currentJournal().Save(version)) })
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

// readSavedCopy reports whether there is a standby, which there never is once a document is served. Only the first call
// reads the disk. The caller holds accepting.
func (f *Follower) readSavedCopy() bool {
	if f.hasReadCopy || f.options.DataDir == "" || f.served.document != nil {
		return f.standby != nil
	}
	f.hasReadCopy = true
	var err error
	f.standby, err = f.parseSavedCopy()
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		f.log.Warn("the last-known-good copy cannot be used", "path", f.found.Copy.Path, "error", summary(err))
	}
	return err == nil
}

func (f *Follower) parseSavedCopy() (*candidate, error) {
	content, err := f.found.Copy.Read()
	if err != nil {
		return nil, err
	}
	if err := f.checkSavedEnvironment(content.Origin); err != nil {
		return nil, err
	}
	d, err := f.parse(content.Document, nil, flagset.Reading{Name: f.found.Copy.Path})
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
		if f.found.Copy == f.journal.Copy {
			f.journal.Resume(saved.Version{Frozen: frozen, Origin: content.Origin})
		}
		d = documentOf(frozen)
		d.untagged = content.Partial
	}
	c := &candidate{provenance: provenance{document: d}}
	c.Environment = cmp.Or(content.Environment, f.servedEnvironment())
	return c, nil
}

// restore serves the last-known-good copy. The caller holds accepting.
func (f *Follower) restore(c candidate) {
	f.load(c)
	if f.found.Copy != f.journal.Copy {
		f.save(c, false)
	}
	f.log.Warn("serving the last-known-good copy",
		"path", f.found.Copy.Path, "revision", c.document.Revision, "savedAt", f.found.Origin.SavedAt)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastSync = f.found.Origin.SavedAt
}

// identities gives those of all the upstreams, and of those whose copies this edge may use. A fallback file's copy is
// another edge's, and says nothing of what this one has served.
func (f *Follower) identities() (all, firsts []string) {
	for i, w := range f.workers {
		all = append(all, w.source.Identity)
		if i == 0 || w.source.Kind.IsRendered() {
			firsts = append(firsts, w.source.Identity)
		}
	}
	return all, firsts
}

// findSavedCopy looks among the copies that other lists of the same upstreams have left.
func (f *Follower) findSavedCopy() saved.Found {
	if f.options.DataDir == "" {
		return saved.Found{}
	}
	all, firsts := f.identities()
	suits := func(origin saved.Origin) bool { return f.checkSavedEnvironment(origin) == nil }
	return saved.Latest(f.journal.Copy, saved.Earlier(f.options.DataDir, firsts, all), suits)
}
