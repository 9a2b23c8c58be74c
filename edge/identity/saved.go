package identity

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"

	"github.com/google/renameio/v2"
)

const savedFormat = 1

// savedFile is one URL's JWKS on disk.
type savedFile struct {
	Format int             `json:"format"`
	JWKS   json.RawMessage `json:"jwks"`
}

func savedPath(dir, address string) string {
	sum := sha256.Sum256([]byte(address))
	return filepath.Join(dir, fmt.Sprintf("jwks-%x", sum[:16]))
}

func readSaved(path string) ([]byte, error) {
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	var file savedFile
	if err := json.Unmarshal(data, &file); err != nil {
		return nil, err
	}
	if file.Format != savedFormat {
		return nil, fmt.Errorf("it has format %d, and this flagedge reads %d", file.Format, savedFormat)
	}
	return file.JWKS, nil
}

// writeSaved replaces the file in one step.
func writeSaved(path string, jwks []byte) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	text, err := json.Marshal(savedFile{Format: savedFormat, JWKS: jwks})
	if err != nil {
		return err
	}
	return renameio.WriteFile(path, text, 0o600, renameio.WithTempDir(dir))
}
