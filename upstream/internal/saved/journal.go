package saved

import (
	"cmp"
	"errors"
	"io"
	"os"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A copy is rewritten when its records pass any of these.
const (
	// mostRecords keeps a start quick.
	mostRecords = 256
	// leastRecordBytes are allowed beside any document, and half of its size beside a large one.
	leastRecordBytes = 64 << 10
	// oldestRecord is how long the disk keeps what has been removed from the flags, such as a user's id.
	oldestRecord = time.Hour
)

// A Version is a document to save.
type Version struct {
	Frozen *flagset.Frozen
	// History leads to it.
	History flagset.History
	Origin  Origin
}

// A Journal keeps a copy up with the flags at the cost of what changes. It appends differences, and now and then
// rewrites the copy in the background.
//
// Edges that share a file take no lock on it. Each reads what the others have appended, and adds what is missing.
type Journal struct {
	Copy Copy
	// Pause is called often during a long write.
	Pause func()
	// OnFailure is told when a rewrite in the background fails, which loses nothing.
	OnFailure func(error)

	// mu is not held during the long part of a rewrite.
	mu sync.Mutex
	// last is the latest version that was read or saved. Without one, the file may be damaged, so it is replaced.
	last Version
	end  position
	// failedAt is where the file ended when a rewrite last failed.
	failedAt position
	// expiry is nil unless there are records.
	expiry            *time.Timer
	rewriting, closed bool
	running           sync.WaitGroup
}

// Resume says that the version has been read from the copy.
func (j *Journal) Resume(v Version) {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.last = v
}

// Save returns once the version is synced to the disk. Its origin's SavedAt is now, unless it has one.
func (j *Journal) Save(v Version) error {
	j.mu.Lock()
	defer j.mu.Unlock()
	v.Origin.SavedAt = cmp.Or(v.Origin.SavedAt, time.Now().UTC())
	if !j.appendUpTo(v) {
		j.last = Version{}
		if err := j.Copy.replace(headerOf(v), j.writerOf(v)); err != nil {
			return err
		}
		j.end = position{}
	}
	j.last = v
	j.planRewrite()
	return nil
}

func headerOf(v Version) header { return header{Tag: v.Frozen.Tag().String(), Origin: v.Origin} }

func (j *Journal) writerOf(v Version) func(io.Writer) error {
	return func(w io.Writer) error { return v.Frozen.Document().WriteJSON(w, j.Pause) }
}

// appendUpTo is false if only a whole copy will do, as after any failure. It looks again after each write, since
// another edge may have appended first, or have replaced the file.
func (j *Journal) appendUpTo(v Version) bool {
	if j.last.Frozen == nil || j.changesOnlyTheOrigin(v) {
		return false
	}
	for range 4 {
		if done, err := j.tryAppending(v); done || err != nil {
			return err == nil
		}
	}
	return false
}

func (j *Journal) changesOnlyTheOrigin(v Version) bool {
	v.Origin.SavedAt = j.last.Origin.SavedAt
	return v.Frozen.Tag() == j.last.Frozen.Tag() && v.Origin != j.last.Origin
}

var errNoDifferences = errors.New("no differences lead from the copy to this version")

// tryAppending is done if the file needs nothing more.
func (j *Journal) tryAppending(v Version) (done bool, err error) {
	file, err := j.open()
	if err != nil {
		return false, err
	}
	defer file.Close()
	held, takesDifferences := flagset.ParseTag(j.end.tag)
	if !takesDifferences {
		return false, errNoDifferences
	}
	own := v.Frozen.Tag()
	// An edge that lags must not undo the kills that another has saved. One that goes back has seen a restore.
	lags := j.last.Frozen.Tag().Revision < own.Revision && own.Revision < held.Revision
	if held == own || lags {
		return true, syncFile(file)
	}
	differences := v.History.Since(held)
	if len(differences) == 0 {
		return false, errNoDifferences
	}
	records, err := encodeRecords(differences, v.Origin)
	if err == nil {
		_, err = file.Write(records)
	}
	return false, err
}

// open brings end up to date.
func (j *Journal) open() (*os.File, error) {
	file, err := os.OpenFile(j.Copy.Path, os.O_RDWR|os.O_APPEND, 0)
	if err != nil {
		return nil, err
	}
	h, start, err := j.Copy.readHeader(file)
	if err == nil {
		if h != j.end.header {
			j.end = afterDocument(h, start)
		}
		_, err = j.end.advance(file)
	}
	if err != nil {
		return nil, errors.Join(err, file.Close())
	}
	return file, nil
}

// Close waits for a rewrite that is under way.
func (j *Journal) Close() {
	j.mu.Lock()
	j.closed = true
	if j.expiry != nil {
		j.expiry.Stop()
	}
	j.mu.Unlock()
	j.running.Wait()
}
