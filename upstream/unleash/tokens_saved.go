package unleash

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"path/filepath"

	"github.com/flagedge/flagedge/edge/unleashapi"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

const savedTokensFormat = 1

// savedTokens is the content of a saved copy: each valid token's scope, by the token's SHA-256.
type savedTokens struct {
	Format int                          `json:"format"`
	Scopes map[string]*unleashapi.Scope `json:"scopes"`
}

func (t *tokenCache) savedCopy() saved.Copy {
	s := t.setup.Load()
	return saved.For(filepath.Join(s.DataDir, "unleash-tokens"), address.Identity(s.server.url))
}

// restore takes the tokens as long overdue, so that each is checked when it is first used.
func (t *tokenCache) restore() {
	var content savedTokens
	stored, err := t.savedCopy().Read()
	if err == nil && (json.Unmarshal(stored.Document, &content) != nil || content.Format != savedTokensFormat) {
		err = errors.New("it has a format that this flagedge does not read")
	}
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			t.log.Warn("the saved tokens cannot be used", "path", t.savedCopy().Path, "error", err)
		}
		return
	}
	for text, scope := range content.Scopes {
		if hash, err := hex.DecodeString(text); err == nil && len(hash) == sha256.Size && scope != nil {
			(*t.valid.Load())[digest(hash)] = &tokenEntry{scope: scope}
		}
	}
}

func (t *tokenCache) save() error {
	content := savedTokens{Format: savedTokensFormat, Scopes: map[string]*unleashapi.Scope{}}
	for hash, entry := range *t.valid.Load() {
		content.Scopes[hex.EncodeToString(hash[:])] = entry.scope
	}
	text, err := json.Marshal(content)
	if err != nil {
		return err
	}
	return t.savedCopy().Write(text, saved.Origin{})
}
