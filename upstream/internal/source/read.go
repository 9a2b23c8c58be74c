package source

import (
	"bytes"
	"encoding/binary"
	"errors"
	"io"
	"slices"

	"github.com/klauspost/compress/gzip"

	"github.com/flagedge/flagedge/edge/flagset"
)

// mostBytes is one past the limit, which is enough for the parser to refuse.
const mostBytes = flagset.MaxBytes + 1

// readAll reads into the buffer, or into a new one if that has no room for the size that is expected.
func readAll(from io.Reader, buffer []byte, size int64, pause func()) ([]byte, error) {
	// The last read, which finds the end, needs room too.
	if room := min(size, mostBytes) + 1; int64(cap(buffer)) < room {
		// A file's buffer is used again, and the file may have grown by then.
		buffer = make([]byte, 0, room+room/64)
	}
	buffer = buffer[:0]
	from = io.LimitReader(from, mostBytes)
	for {
		if len(buffer) == cap(buffer) {
			buffer = slices.Grow(buffer, max(len(buffer), bytes.MinRead))
		}
		n, err := from.Read(buffer[len(buffer):min(len(buffer)+chunkBytes, cap(buffer))])
		buffer = buffer[:len(buffer)+n]
		if errors.Is(err, io.EOF) {
			return buffer, nil
		}
		if err != nil {
			return nil, err
		}
		pause()
	}
}

// unpack takes the size from gzip's trailer, so that a large document is not copied as it grows.
func unpack(packed []byte, pause func()) ([]byte, error) {
	unpacker, err := gzip.NewReader(bytes.NewReader(packed))
	if err != nil {
		return nil, err
	}
	// A body that was cut off may end in any number, but none unpacks to more than this.
	const bestRatio = 1032
	size := min(int64(binary.LittleEndian.Uint32(packed[len(packed)-4:])), bestRatio*int64(len(packed)))
	return readAll(unpacker, nil, size, pause)
}
