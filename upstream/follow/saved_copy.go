package follow

import (
	"crypto/sha256"
	"errors"
	"io/fs"

	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// save makes the candidate the last-known-good copy.
func (f *Follower) save(c candidate, origin saved.Origin) error {
	text, sum := c.Data, c.digest
	if c.parsed.isYAML {
		// JSON is far quicker to read at the next start.
		text = c.parsed.AppendJSON(nil, f.edge.GiveWay)
		sum = sha256.Sum256(text)
	}
	return f.currentCopy().Write(text, sum, origin)
}

// carryOver saves the content of a copy that has another name, if it can be read.
func (f *Follower) carryOver(from saved.Copy) error {
	if text, origin, err := from.Read(); err == nil {
		return f.currentCopy().Write(text, sha256.Sum256(text), origin)
	}
	return nil
}

func (f *Follower) currentCopy() saved.Copy {
	f.mu.Lock()
	defer f.mu.Unlock()
	return f.savedCopy
}

// restoreSavedCopy serves the last-known-good copy if nothing is served yet. Call it through restore.
func (f *Follower) restoreSavedCopy() {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if f.options.DataDir == "" || f.edge.Table() != nil {
		return
	}
	log := f.log.With("path", f.savedCopy.Path)
	var parsed *document
	data, origin, err := f.savedCopy.Read()
	if err == nil {
		err = f.checkSavedEnvironment(origin)
	}
	if err == nil {
		parsed, err = f.parse(f.savedCopy.Path, data)
	}
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			log.Warn("the last-known-good copy cannot be used", "error", summary(err))
		}
		return
	}
	f.load(parsed, origin.Environment, true)
	savedAt := origin.SavedAt
	log.Warn("serving the last-known-good copy", "revision", parsed.Revision, "savedAt", savedAt)
	f.mu.Lock()
	defer f.mu.Unlock()
	f.lastSync = savedAt
}
