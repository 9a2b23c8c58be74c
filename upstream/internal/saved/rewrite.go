package saved

import (
	"errors"
	"os"
	"time"
)

// planRewrite starts a rewrite if one is due, and else sees that one comes in time. The caller holds mu.
func (j *Journal) planRewrite() {
	// After a failure, as much must pile up again.
	records, bytes := j.end.records, j.end.offset-j.end.start
	if j.failedAt.header == j.end.header {
		records -= j.failedAt.records
		bytes = j.end.offset - max(j.failedAt.offset, j.end.start)
	}
	if records >= mostRecords || bytes > max(leastRecordBytes, j.end.header.Bytes/2) {
		j.startRewrite()
	}
	if j.end.records > 0 && j.expiry == nil && !j.closed {
		j.expiry = time.AfterFunc(oldestRecord, j.expire)
	}
}

func (j *Journal) expire() {
	j.mu.Lock()
	defer j.mu.Unlock()
	j.expiry = nil
	if j.end.records > 0 {
		j.startRewrite()
	}
}

// startRewrite leaves a file that is ahead of this edge to the edge that wrote it. The caller holds mu.
func (j *Journal) startRewrite() {
	v, from := j.last, j.end
	if j.rewriting || j.closed || v.Frozen == nil || v.Frozen.Tag().String() != from.tag {
		return
	}
	j.rewriting = true
	j.running.Go(func() {
		err := j.rewrite(v, from)
		j.mu.Lock()
		defer j.mu.Unlock()
		j.rewriting = false
		if err != nil {
			j.failedAt = from
			j.OnFailure(err)
		}
	})
}

// rewrite replaces the file, which holds v at the position from. Records that are appended meanwhile are carried over.
func (j *Journal) rewrite(v Version, from position) error {
	v.Origin = from.origin
	next, err := j.Copy.prepare(headerOf(v), j.writerOf(v))
	if err != nil {
		return err
	}
	defer next.discard()
	j.mu.Lock()
	defer j.mu.Unlock()
	old, err := j.open()
	if err != nil {
		return err
	}
	defer old.Close()
	if j.end.header != from.header {
		// It has been replaced meanwhile.
		return nil
	}
	if err := copyRecords(next.File, old, from.offset); err != nil {
		return err
	}
	if err := next.commit(); err != nil {
		return err
	}
	// Another edge may have appended to the old file just before the rename.
	carried := j.end.offset
	replaced, err := j.open()
	if err != nil {
		return err
	}
	return errors.Join(copyRecords(replaced, old, carried), syncFile(replaced), replaced.Close())
}

func copyRecords(to, from *os.File, offset int64) error {
	records, err := readFrom(from, offset)
	if err == nil && len(records) > 0 {
		_, err = to.Write(append([]byte("\n"), records...))
	}
	return err
}
