// Package source is the places that a document can come from.
package source

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// Source is one upstream. Fetch and Watch may run at the same time, but neither twice at once.
type Source interface {
	// Name is safe to show.
	Name() string
	// Identity ties a saved copy to its upstream.
	Identity() string
	// Fetch gets the document, unless its tag is the known one. It keeps its own deadline.
	Fetch(ctx context.Context, knownTag string) (Fetched, error)
	// Watch calls notify once it is listening, and whenever the document may have changed. It
	// returns when it can listen no longer, or at once with ErrNoNotices.
	Watch(ctx context.Context, notify func()) error
	Close()
}

// Fetched is a document that has not been parsed yet.
type Fetched struct {
	Unchanged bool
	Data      []byte
	Tag       string
	// Stale is set by an edge that has lost its own upstream.
	Stale bool
}

// ErrNoNotices is from a source that can only be polled.
var ErrNoNotices = errors.New("this upstream sends no notices")

// Config is what sources share.
type Config struct {
	Token string
	// Timeout bounds a call that makes no progress.
	Timeout time.Duration
	// Silence is how long a stream of notices may say nothing, heartbeats included.
	Silence time.Duration
}

// slowestFetch, in Timeouts, ends a fetch that does progress, but slowly.
const slowestFetch = 12

// Open chooses the source for a path or URL. It does not connect.
func Open(text string, config Config) (Source, error) {
	u, err := address.Parse(text)
	switch {
	case err != nil:
		return nil, err
	case u == nil:
		return newFile(text, config)
	case u.Scheme == "file":
		return newFile(u.Host+u.Path, config)
	case u.Scheme == "http" || u.Scheme == "https":
		return newHTTP(u, config), nil
	case redisconn.Handles(u):
		return newRedis(u, config)
	}
	return nil, address.Unknown(u, "a path, http://, https://, "+redisconn.Schemes)
}

// IsLocal reports whether the source is on this machine, so that a failure at start is a mistake and no outage.
func IsLocal(s Source) bool {
	_, local := s.(*file)
	return local
}

func silentFor(d time.Duration) error { return fmt.Errorf("no answer for %v", d) }
