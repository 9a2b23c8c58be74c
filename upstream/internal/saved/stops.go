package saved

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"

	"github.com/flagedge/flagedge/edge/stops"
)

// A StopsFile keeps what an edge knows of one environment's stops. Each of its lines is a checksum, a tab and the JSON
// of a stops.Memory. The first line has every record, and each later one has those that have changed.
//
// Processes may share the file, and lock it while they use it. A StopsFile is for one goroutine at a time.
type StopsFile struct {
	Path string

	// saved is nil unless the file is known to have all of it.
	saved *stops.Memory
	// firstLine tells the file from one that has replaced it, and size is how long it was last seen to be.
	firstLine []byte
	size      int64
}

// Stops names the file that goes with a copy.
func (c Copy) Stops(environment string) *StopsFile {
	name := sha256Of([]byte(c.upstreams + "\n" + environment))
	return &StopsFile{Path: filepath.Join(filepath.Dir(c.Path), "stops-"+name[:16])}
}

// Read gives what the file has, with what any of the earlier files has that was written after it. After an error, the
// memory has what could be read, and no Source.
func (s *StopsFile) Read(earlier ...*StopsFile) (*stops.Memory, error) {
	known, err := s.read()
	if err == nil {
		s.saved = known
	}
	own, _ := os.Stat(s.Path)
	for _, other := range earlier {
		if info, _ := os.Stat(other.Path); info != nil && (own == nil || info.ModTime().After(own.ModTime())) {
			more, failure := other.read()
			known = combine(known, more)
			err = errors.Join(err, failure)
			s.saved = nil
		}
	}
	if err != nil {
		known.Source = ""
	}
	return known, err
}

func (s *StopsFile) read() (*stops.Memory, error) {
	file, err := openLocked(s.Path, os.O_RDONLY, syscall.LOCK_SH)
	if errors.Is(err, fs.ErrNotExist) {
		return &stops.Memory{}, nil
	}
	if err != nil {
		return &stops.Memory{}, err
	}
	defer file.Close()
	return s.readLines(file)
}

// readLines gives a memory even with an error, since a damaged line costs only itself.
func (s *StopsFile) readLines(file *os.File) (*stops.Memory, error) {
	s.firstLine = nil
	text, err := readFrom(file, 0)
	var all []*stops.Memory
	for line := range bytes.Lines(text) {
		if m, damage := decodeStops(line); damage != nil {
			err = damage
		} else {
			all = append(all, m)
		}
	}
	if err == nil {
		s.firstLine = bytes.Clone(text[:bytes.IndexByte(text, '\n')+1])
		s.size = int64(len(text))
	}
	return combine(all...), err
}

func encodeStops(m *stops.Memory) []byte {
	body := m.JSON()
	return fmt.Appendf(nil, "%s\t%s\n", checksumOf(body), body)
}

func decodeStops(line []byte) (*stops.Memory, error) {
	line, isWhole := bytes.CutSuffix(line, []byte("\n"))
	checksum, body, _ := bytes.Cut(line, []byte("\t"))
	if !isWhole || string(checksum) != checksumOf(body) {
		return nil, errDamaged
	}
	return stops.ParseMemory(body)
}

// Save returns once the memory is synced to the disk. It writes nothing unless the memory has changed.
func (s *StopsFile) Save(m *stops.Memory) error {
	if s.saved != nil && s.saved.Generation == m.Generation {
		return nil
	}
	if err := os.MkdirAll(filepath.Dir(s.Path), 0o700); err != nil {
		return err
	}
	file, err := openLocked(s.Path, os.O_RDWR|os.O_CREATE|os.O_APPEND, syscall.LOCK_EX)
	if err != nil {
		return err
	}
	defer file.Close()
	if err := s.write(file, m); err != nil {
		s.firstLine = nil
		return err
	}
	s.saved = m
	return nil
}

func (s *StopsFile) write(file *os.File, m *stops.Memory) error {
	held := s.saved
	if held == nil || !s.isIntact(file) {
		// Damage leaves no firstLine, so the file is then rewritten.
		held, _ = s.readLines(file)
	}
	changes := *m
	dropped := droppedStops(m, s.saved)
	changes.Records = append(changedRecords(m, held), dropped...)
	line := encodeStops(&changes)
	s.size += int64(len(line))
	// A line is read as a ledger, which would drop those lifts again.
	if len(dropped) > 0 || len(s.firstLine) == 0 || s.size > leastRecordBytes+2*int64(len(s.firstLine)) {
		held, _ = s.readLines(file)
		return s.rewrite(combine(held, &changes))
	}
	if _, err := file.Write(line); err != nil {
		return err
	}
	return syncFile(file)
}

// isIntact reports whether nothing but whole lines has been added to the file since it was last seen.
func (s *StopsFile) isIntact(file *os.File) bool {
	const checksumBytes = 8
	size, err := file.Seek(0, io.SeekEnd)
	if err != nil || size < s.size || len(s.firstLine) == 0 {
		return false
	}
	s.size = size
	has := func(want []byte, offset int64) bool {
		got := make([]byte, len(want))
		_, err := file.ReadAt(got, offset)
		return err == nil && bytes.Equal(got, want)
	}
	return has(s.firstLine[:checksumBytes], 0) && has([]byte("\n"), size-1)
}

func (s *StopsFile) rewrite(m *stops.Memory) error {
	next, err := newReplacement(s.Path)
	if err != nil {
		return err
	}
	defer next.discard()
	s.firstLine = encodeStops(m)
	s.size = int64(len(s.firstLine))
	if _, err := next.Write(s.firstLine); err != nil {
		return err
	}
	return next.commit()
}

// openLocked tries again if the file was replaced while it waited for the lock.
func openLocked(path string, flag, lock int) (*os.File, error) {
	for {
		file, err := os.OpenFile(path, flag, 0o600)
		if err != nil {
			return nil, err
		}
		err = syscall.Flock(int(file.Fd()), lock)
		if err == nil && isAt(file, path) {
			return file, nil
		}
		_ = file.Close()
		if err != nil && !errors.Is(err, syscall.EINTR) {
			return nil, &os.PathError{Op: "lock", Path: path, Err: err}
		}
	}
}

func isAt(file *os.File, path string) bool {
	opened, _ := file.Stat()
	named, _ := os.Stat(path)
	return os.SameFile(opened, named)
}
