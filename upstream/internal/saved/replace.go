package saved

import (
	"encoding/json"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"math"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/google/renameio/v2"
)

// syncEvery bounds what a replacement leaves unsynced, since a file system may make the sync of a kill wait for it.
const syncEvery = 8 << 20

// A replacement is a whole file that has yet to take the place of the one on disk.
type replacement struct {
	*renameio.PendingFile
	dir string
}

func newReplacement(path string) (replacement, error) {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return replacement{}, err
	}
	removeLeftovers(path)
	pending, err := renameio.NewPendingFile(path, renameio.WithTempDir(dir))
	return replacement{PendingFile: pending, dir: dir}, err
}

// replace takes one step. After a crash, the old copy or the new one is there, whole.
func (c Copy) replace(h header, writeDocument func(io.Writer) error) error {
	r, err := c.prepare(h, writeDocument)
	if err != nil {
		return err
	}
	defer r.discard()
	return r.commit()
}

// prepare writes and syncs the header and the document.
func (c Copy) prepare(h header, writeDocument func(io.Writer) error) (replacement, error) {
	r, err := newReplacement(c.Path)
	if err != nil {
		return replacement{}, err
	}
	h.Format = format
	h.Upstreams = c.upstreams
	if err := fill(r.File, h, writeDocument); err != nil {
		r.discard()
		return replacement{}, err
	}
	return r, nil
}

// fill writes the header last, in room that is left for it, so that the document need never be in memory.
func fill(file *os.File, h header, writeDocument func(io.Writer) error) error {
	h.Bytes = math.MaxInt64
	h.CRC32C = math.MaxUint32
	widest, err := json.Marshal(h)
	if err != nil {
		return err
	}
	if _, err := file.Seek(int64(len(widest))+1, io.SeekStart); err != nil {
		return err
	}
	document := &documentWriter{file: file, checksum: h.checksumOfTag()}
	if err := writeDocument(document); err != nil {
		return err
	}
	h.Bytes = document.bytes
	h.CRC32C = document.checksum
	line, err := json.Marshal(h)
	if err != nil {
		return err
	}
	if _, err := file.WriteAt(fmt.Appendf(nil, "%s%*s\n", line, len(widest)-len(line), ""), 0); err != nil {
		return err
	}
	return syncFile(file)
}

// A documentWriter measures what it writes.
type documentWriter struct {
	file          *os.File
	bytes, synced int64
	checksum      uint32
}

func (w *documentWriter) Write(p []byte) (int, error) {
	n, err := w.file.Write(p)
	w.bytes += int64(n)
	w.checksum = crc32.Update(w.checksum, castagnoli, p[:n])
	if err == nil && w.bytes-w.synced >= syncEvery {
		w.synced = w.bytes
		err = syncFile(w.file)
	}
	return n, err
}

func (r replacement) commit() error {
	// This leaves nothing for the library's own sync to wait for.
	if err := syncFile(r.File); err != nil {
		return err
	}
	if err := r.CloseAtomicallyReplace(); err != nil {
		return err
	}
	// The rename outlasts a power cut only once the folder is synced.
	folder, err := os.Open(r.dir)
	if err != nil {
		return err
	}
	return errors.Join(syncFile(folder), folder.Close())
}

// discard does nothing after a commit.
func (r replacement) discard() { _ = r.Cleanup() }

// removeLeftovers clears up after a process killed while saving. A young file may be another edge's.
func removeLeftovers(path string) {
	dir, name := filepath.Split(path)
	entries, _ := os.ReadDir(dir)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), "."+name) {
			continue
		}
		if info, err := entry.Info(); err == nil && time.Since(info.ModTime()) > time.Minute {
			_ = os.Remove(filepath.Join(dir, entry.Name()))
		}
	}
}
