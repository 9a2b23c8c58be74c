package identity

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
)

const savedFormat = 1

// savedKeys is one URL's JWKS on disk.
type savedKeys struct {
	path string
	// written is what this process last put there.
	written []byte
}

type savedFile struct {
	Format int             `json:"format"`
	JWKS   json.RawMessage `json:"jwks"`
}

func savedKeysIn(dir, address string) *savedKeys {
	sum := sha256.Sum256([]byte(address))
	return &savedKeys{path: filepath.Join(dir, fmt.Sprintf("jwks-%x", sum[:16]))}
}

func (s *savedKeys) read() ([]byte, error) {
	data, err := os.ReadFile(s.path)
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

// write replaces the file in one step.
func (s *savedKeys) write(jwks []byte) error {
	if bytes.Equal(jwks, s.written) {
		return nil
	}
	dir, name := filepath.Dir(s.path), filepath.Base(s.path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	temporary, err := os.CreateTemp(dir, "."+name+"-*")
	if err != nil {
		return err
	}
	defer os.Remove(temporary.Name())
	err = json.NewEncoder(temporary).Encode(savedFile{Format: savedFormat, JWKS: jwks})
	if err := errors.Join(err, temporary.Sync(), temporary.Close()); err != nil {
		return err
	}
	if err := os.Rename(temporary.Name(), s.path); err != nil {
		return err
	}
	s.written = jwks
	return nil
}
