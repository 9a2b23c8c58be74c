package unleash

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"io/fs"
	"path/filepath"
	"time"

	"go.uber.org/zap"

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

// restore takes the tokens as long overdue, so that each is checked when it is first used.
func (t *tokens) restore(dataDir string) {
	t.place = new(saved.For(filepath.Join(dataDir, "unleash-tokens"), []string{address.Identity(t.server.url)}))
	var copied savedTokens
	text, _, err := t.place.Read()
	if err == nil && (json.Unmarshal(text, &copied) != nil || copied.Format != savedTokensFormat) {
		err = errors.New("it has a format that this flagedge does not read")
	}
	if err != nil {
		if !errors.Is(err, fs.ErrNotExist) {
			t.log.Warn("the saved tokens cannot be used", zap.String("path", t.place.Path), zap.Error(err))
		}
		return
	}
	for text, scope := range copied.Scopes {
		if hash, err := hex.DecodeString(text); err == nil && len(hash) == sha256.Size && scope != nil {
			(*t.valid.Load())[digest(hash)] = &verdict{scope: scope}
		}
	}
}

func (t *tokens) markUnsaved() {
	select {
	case t.unsaved <- struct{}{}:
	default:
	}
}

// keep saves the valid tokens whenever they change, until ctx ends.
func (t *tokens) keep(ctx context.Context) {
	retry := time.NewTicker(10 * time.Second)
	defer retry.Stop()
	for t.place != nil && ctx.Err() == nil {
		changed := false
		select {
		case <-t.unsaved:
			changed = true
		case <-retry.C:
		case <-ctx.Done():
			changed = len(t.unsaved) > 0
		}
		if changed || t.saveFailing.Load() {
			t.save()
		}
	}
}

func (t *tokens) save() {
	copied := savedTokens{Format: savedTokensFormat, Scopes: map[string]*unleashapi.Scope{}}
	for hash, v := range *t.valid.Load() {
		if !v.trusted {
			copied.Scopes[hex.EncodeToString(hash[:])] = v.scope
		}
	}
	text, err := json.Marshal(copied)
	if err == nil {
		err = t.place.Write(text, sha256.Sum256(text), saved.Origin{SavedAt: time.Now()})
	}
	t.saveFailing.Store(err != nil)
	if err != nil {
		t.log.Warn("known tokens cannot be saved, so a restart would need the server", zap.Error(err))
	}
}
