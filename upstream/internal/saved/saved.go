// Package saved keeps the last-known-good document on disk, so that an edge can start while its
// upstreams are down. A copy carries checksums and is tied to its first upstream: one that is
// damaged, or another upstream's, is refused. A [Journal] appends each change to a copy, a [StopsFile]
// keeps the edge's stops beside it, and a [Saver] makes the writes in the background.
package saved

import (
	"bufio"
	"crypto/sha256"
	"encoding/hex"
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
)

// A copy in this format is a header as one line of JSON, the document, and then any records. Format 1 has no records.
const format = 2

type header struct {
	Format    int    `json:"format"`
	Upstreams string `json:"upstreams"`
	Origin
	// Tag is empty for a document that takes no differences.
	Tag   string `json:"tag,omitzero"`
	Bytes int64  `json:"bytes"`
	// CRC32C is of the tag and the document.
	CRC32C uint32 `json:"crc32c"`
	// SHA256 is the checksum of format 1.
	SHA256 string `json:"sha256,omitzero"`
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// Origin is when a copy was saved, and of what.
type Origin struct {
	SavedAt time.Time `json:"savedAt"`
	// Environment is empty if neither the upstream nor the edge named one.
	Environment string `json:"environment,omitzero"`
	// Chosen is set if the edge was told its environment, by an option or by its token.
	Chosen bool `json:"chosen,omitzero"`
	// Partial is set if the edge could not read some parts, so that the document is not quite the upstream's.
	Partial bool `json:"partial,omitzero"`
}

// Copy is the file for one upstream's document. Edges with other upstreams can share its folder.
type Copy struct {
	Path      string
	upstreams string
}

// For names the copy in dir. A copy in format 1 is named by all of its edge's upstreams, and any other by the first.
func For(dir string, upstreamIdentities ...string) Copy {
	upstreams := sha256Of([]byte(strings.Join(upstreamIdentities, "\n")))
	return Copy{Path: filepath.Join(dir, "last-known-good-"+upstreams[:16]), upstreams: upstreams}
}

func sha256Of(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Content is what a copy holds.
type Content struct {
	Document []byte
	// Tag is the document's, if that was saved.
	Tag string
	// Differences are the lines to apply to the document, in order.
	Differences []byte
	Origin
}

var errDamaged = errors.New("it is cut off or damaged: the checksum differs")

// Read gives the content, or says why it cannot be trusted.
func (c Copy) Read() (Content, error) {
	file, err := os.Open(c.Path)
	if err != nil {
		return Content{}, err
	}
	defer file.Close()
	h, start, err := c.readHeader(file)
	if err != nil {
		return Content{}, err
	}
	document := make([]byte, h.Bytes)
	if _, err := file.ReadAt(document, start); err != nil {
		return Content{}, err
	}
	if !h.matches(document) {
		return Content{}, errDamaged
	}
	end := afterDocument(h, start)
	differences, err := end.advance(file)
	return Content{Document: document, Tag: h.Tag, Differences: differences, Origin: end.origin}, err
}

// readHeader also gives the offset of the document, all of which is then known to be in the file.
func (c Copy) readHeader(file *os.File) (h header, start int64, err error) {
	info, err := file.Stat()
	if err != nil {
		return h, 0, err
	}
	line, _ := bufio.NewReader(io.NewSectionReader(file, 0, math.MaxInt64)).ReadSlice('\n')
	start = int64(len(line))
	switch {
	case json.Unmarshal(line, &h) != nil:
		err = errors.New("it is empty or has no header")
	case h.Format < 1 || h.Format > format:
		err = fmt.Errorf("it has format %d, and this flagedge reads 1 to %d", h.Format, format)
	case h.Upstreams != c.upstreams:
		err = errors.New("it is from other upstreams")
	case h.Format == 1:
		h.Bytes = info.Size() - start
	case h.Bytes < 0 || h.Bytes > info.Size()-start:
		err = errDamaged
	}
	return h, start, err
}

func (h header) matches(document []byte) bool {
	if h.Format == 1 {
		return h.SHA256 == sha256Of(document)
	}
	return h.CRC32C == crc32.Update(h.checksumOfTag(), castagnoli, document)
}

func (h header) checksumOfTag() uint32 { return crc32.Checksum([]byte(h.Tag), castagnoli) }

// Write replaces the copy with a document that takes no differences, and sets the origin's SavedAt.
func (c Copy) Write(document []byte, origin Origin) error {
	origin.SavedAt = time.Now().UTC()
	return c.replace(header{Origin: origin}, func(w io.Writer) error {
		_, err := w.Write(document)
		return err
	})
}
