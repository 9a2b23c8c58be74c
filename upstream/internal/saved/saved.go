// Package saved keeps the last-known-good document on disk, so that an edge can start while its
// upstreams are down. A copy carries a checksum and is tied to its list of upstreams: one that is
// damaged, or another edge's, is refused. A [Saver] makes the writes in the background.
package saved

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/google/renameio/v2"
)

const format = 1

// A copy on disk is this header as one line of JSON, then the document.
type header struct {
	Format    int    `json:"format"`
	Upstreams string `json:"upstreams"`
	Origin
	SHA256 string `json:"sha256"`
}

// Origin is when a copy was saved, and of what.
type Origin struct {
	SavedAt time.Time `json:"savedAt"`
	// Environment is empty if neither the upstream nor the edge named one.
	Environment string `json:"environment,omitzero"`
	// Chosen is set if the edge was told its environment, by an option or by its token.
	Chosen bool `json:"chosen,omitzero"`
}

// Copy is the file for one list of upstreams' document. Edges with other lists can share its folder.
type Copy struct {
	Path      string
	upstreams string
}

// For names the copy in dir.
func For(dir string, upstreamIdentities []string) Copy {
	upstreams := checksum([]byte(strings.Join(upstreamIdentities, "\n")))
	return Copy{Path: filepath.Join(dir, "last-known-good-"+upstreams[:16]), upstreams: upstreams}
}

func checksum(data []byte) string {
	sum := sha256.Sum256(data)
	return hex.EncodeToString(sum[:])
}

// Read gives the document and its origin, or says why it cannot be trusted.
func (c Copy) Read() ([]byte, Origin, error) {
	data, err := os.ReadFile(c.Path)
	if err != nil {
		return nil, Origin{}, err
	}
	line, document, _ := bytes.Cut(data, []byte("\n"))
	var h header
	switch {
	case json.Unmarshal(line, &h) != nil:
		err = errors.New("it is empty or has no header")
	case h.Format != format:
		err = fmt.Errorf("it has format %d, and this flagedge reads %d", h.Format, format)
	case h.Upstreams != c.upstreams:
		err = errors.New("it is from other upstreams")
	case h.SHA256 != checksum(document):
		err = errors.New("it is cut off or damaged: the checksum differs")
	}
	if err != nil {
		return nil, Origin{}, err
	}
	return document, h.Origin, nil
}

// Write replaces the copy in one step. After a crash, the old one or the new one is there, whole.
// sum is the document's. Write sets the origin's SavedAt.
func (c Copy) Write(document []byte, sum [sha256.Size]byte, origin Origin) error {
	origin.SavedAt = time.Now().UTC()
	dir := filepath.Dir(c.Path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	c.removeLeftovers()
	pending, err := renameio.NewPendingFile(c.Path, renameio.WithTempDir(dir))
	if err != nil {
		return err
	}
	defer func() { _ = pending.Cleanup() }()
	h := header{Format: format, Upstreams: c.upstreams, Origin: origin, SHA256: hex.EncodeToString(sum[:])}
	if err := json.NewEncoder(pending).Encode(h); err != nil {
		return err
	}
	if _, err := pending.Write(document); err != nil {
		return err
	}
	if err := pending.CloseAtomicallyReplace(); err != nil {
		return err
	}
	// The rename outlasts a power cut only once the folder is synced.
	folder, err := os.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(folder.Sync(), folder.Close())
}

// removeLeftovers clears up after a process killed while saving. A young file may be another edge's.
func (c Copy) removeLeftovers() {
	dir, name := filepath.Split(c.Path)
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
