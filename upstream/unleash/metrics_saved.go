package unleash

import (
	"crypto/rand"
	"encoding/json"
	"errors"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"

	"github.com/flagedge/flagedge/upstream/internal/address"
)

const savedCountsFormat = 1

// savedCounts are the reports that could not be delivered before an exit.
type savedCounts struct {
	Format  int          `json:"format"`
	Batches []savedBatch `json:"batches"`
}

type savedBatch struct {
	Environment string `json:"environment"`
	Public      bool   `json:"public"`
	Report      report `json:"report"`
}

// countsFolder has a file for each exit, since several edges may share it.
func (s *setup) countsFolder() string {
	owner := "counts for " + address.Identity(s.server.url)
	if s.Proxy != nil {
		// Only the token says which environment a proxy's counts are of.
		owner += "\n" + s.Tokens[0]
	}
	return s.folderOf(owner)
}

func (u *Upstream) saveCounts() error {
	folder := u.setup.Load().countsFolder()
	if folder == "" {
		return errors.New("there is no data folder")
	}
	content := savedCounts{Format: savedCountsFormat}
	for key, p := range u.metrics.takeAll() {
		for _, batch := range p.batches() {
			saved := savedBatch{Environment: key.environment, Public: key.isPublic, Report: batch}
			content.Batches = append(content.Batches, saved)
		}
	}
	text, err := json.Marshal(content)
	if err != nil {
		return err
	}
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return err
	}
	return renameio.WriteFile(filepath.Join(folder, rand.Text()+".json"), text, 0o600, renameio.WithTempDir(folder))
}

func (u *Upstream) restoreCounts() {
	folder := u.setup.Load().countsFolder()
	entries, _ := os.ReadDir(folder)
	for _, entry := range entries {
		path := filepath.Join(folder, entry.Name())
		if filepath.Ext(path) != ".json" {
			continue
		}
		var content savedCounts
		text, err := os.ReadFile(path)
		if err == nil && (json.Unmarshal(text, &content) != nil || content.Format != savedCountsFormat) {
			err = errors.New("it is damaged, or has a format that this flagedge does not read")
		}
		// Whoever removes the file has its counts, so they are sent once.
		if err == nil {
			err = os.Remove(path)
		}
		if err != nil {
			u.log.Warn("some saved counts cannot be used", "path", path, "error", err)
			continue
		}
		for _, batch := range content.Batches {
			u.metrics.requeue(partitionKey{environment: batch.Environment, isPublic: batch.Public}, batch.Report)
		}
	}
}
