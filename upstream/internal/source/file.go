package source

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"time"
)

// The first half of a YAML file is often a valid file with fewer flags, so a file is used only once it has
// stopped changing for a while.
const (
	settleTime = 40 * time.Millisecond
	// longSettleTime is for a file that was seen growing, or that looks like the start of the last one.
	longSettleTime = 700 * time.Millisecond
)

type fileSource struct {
	config Config
	path   string
	// size and lastLine are of the latest whole read.
	size     int
	lastLine []byte
}

func newFile(name string, config Config) (Source, error) {
	if name == "" {
		return Source{}, errors.New("the path is empty")
	}
	path, err := filepath.Abs(name)
	return Source{Kind: File, Name: name, Identity: path, fetcher: &fileSource{config: config, path: path}}, err
}

func (f *fileSource) Close() {}

// Fetch has no tag, since size and time can stay the same through a change.
func (f *fileSource) Fetch(ctx context.Context, request Request) (Fetched, error) {
	// Opening a pipe would block.
	if info, err := os.Stat(f.path); err == nil && !info.Mode().IsRegular() {
		return Fetched{}, errors.New("not a regular file")
	}
	handle, err := os.Open(f.path)
	if err != nil {
		return Fetched{}, errors.Unwrap(err)
	}
	defer handle.Close()
	return f.readComplete(ctx, handle, request.Buffer)
}

// readComplete reads the file again each time that it changes, until it seems to have been written to its end.
func (f *fileSource) readComplete(ctx context.Context, handle *os.File, data []byte) (Fetched, error) {
	deadline := time.Now().Add(f.config.Timeout)
	var (
		read     os.FileInfo
		changed  time.Time
		wasGrown bool
	)
	for {
		info, err := handle.Stat()
		if err != nil {
			return Fetched{}, err
		}
		if read == nil || !sameContent(read, info) {
			if read != nil && read.Size() > 0 && info.Size() > read.Size() {
				wasGrown = true
			}
			read = info
			changed = time.Now()
			if info.ModTime().Before(changed) {
				changed = info.ModTime()
			}
			data, err = readAll(io.NewSectionReader(handle, 0, info.Size()), data, info.Size(), f.config.Pause)
			if err != nil {
				return Fetched{}, err
			}
			continue
		}
		if f.isComplete(data, time.Since(changed), wasGrown, hasWriter(handle)) {
			f.size = len(data)
			f.lastLine = bytes.Clone(lastLine(data))
			return Fetched{Whole: true, Data: data}, nil
		}
		if time.Now().After(deadline) {
			return Fetched{}, fmt.Errorf("the file is still being written after %v", f.config.Timeout)
		}
		select {
		case <-ctx.Done():
			return Fetched{}, ctx.Err()
		case <-time.After(settleTime / 4):
		}
	}
}

func (f *fileSource) isComplete(data []byte, unchangedFor time.Duration, wasGrown, writing bool) bool {
	last := lastLine(data)
	looksTruncated := len(last) == 0 || (len(data) < f.size && !bytes.Equal(last, f.lastLine))
	switch {
	case isBraced(data) && bytes.HasSuffix(last, []byte("}")) && bracesClose(data, f.config.Pause):
		return true
	case writing:
		// Some programs keep a file open long after they have written it.
		return !looksTruncated && unchangedFor > f.config.Timeout
	case wasGrown || looksTruncated:
		return unchangedFor >= longSettleTime
	}
	return unchangedFor >= settleTime
}

// bracesClose counts first, which is far quicker than reading. If braces in strings fool it, the
// parser refuses the part.
func bracesClose(data []byte, pause func()) bool {
	open := 0
	for chunk := range slices.Chunk(data, chunkBytes) {
		open += bytes.Count(chunk, []byte("{")) - bytes.Count(chunk, []byte("}"))
		pause()
	}
	return open == 0 || bracesCloseOutsideStrings(data, pause)
}

func bracesCloseOutsideStrings(data []byte, pause func()) bool {
	open := 0
	inString, escaped := false, false
	// This is the slowest of the passes over a file.
	for chunk := range slices.Chunk(data, chunkBytes/8) {
		for _, b := range chunk {
			switch {
			case escaped:
				escaped = false
			case b == '"':
				inString = !inString
			case inString:
				escaped = b == '\\'
			case b == '{':
				open++
			case b == '}':
				open--
			}
		}
		pause()
	}
	return open == 0 && !inString
}

// lastLine gives no more than the end of a long line.
func lastLine(data []byte) []byte {
	data = bytes.TrimSpace(data)
	data = data[max(len(data)-1024, 0):]
	return data[bytes.LastIndexByte(data, '\n')+1:]
}

func sameContent(a, b os.FileInfo) bool {
	return a.Size() == b.Size() && a.ModTime().Equal(b.ModTime())
}
