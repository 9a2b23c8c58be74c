// Package source is the places that a document can come from: a file, an HTTP URL or Redis.
// A Source fetches a document's bytes, or the differences from a known one, and says when they may have
// changed. Parsing them, trying again and choosing among sources are left to package follow.
package source

import (
	"context"
	"errors"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

// Source is one upstream.
type Source struct {
	Kind Kind
	// Name is safe to show.
	Name string
	// Identity ties a saved copy to its upstream.
	Identity string
	fetcher
}

// Kind is the sort of place that a Source is.
type Kind int

// A File and a PlainURL hold just what someone has put there. Flagedge is a registry or an edge, over HTTP.
const (
	File Kind = iota
	PlainURL
	Flagedge
	Redis
)

// IsRendered reports whether flagedge has written the documents, and no person. Their tags then name their content.
func (k Kind) IsRendered() bool { return k == Flagedge || k == Redis }

// Fetch and Watch may run at the same time, but neither twice at once.
type fetcher interface {
	// Fetch gets what the caller lacks. It keeps its own deadline.
	Fetch(context.Context, Request) (Fetched, error)
	// Watch calls notify once it is listening, and whenever the document may have changed, with the difference if the
	// upstream has sent that along. It returns when it can listen no longer, or at once with ErrNoNotices.
	Watch(ctx context.Context, notify func(difference []byte)) error
	Close()
}

// A Request says what the caller has. The zero value asks for the whole document.
type Request struct {
	// Tag is an ETag.
	Tag string
	// Differences is set if those from Tag will do.
	Differences bool
	// Buffer may be overwritten, and come back as the Data.
	Buffer []byte
	// Stops is the digest of the ledger that the caller last got from this upstream.
	Stops string
	// StopsOnly asks for nothing but the ledger.
	StopsOnly bool
}

// Fetched is an answer that has not been parsed yet.
type Fetched struct {
	// Whole is set if there is a document in Data, whose ETag is DataTag. Otherwise the request's document stands.
	Whole   bool
	Data    []byte
	DataTag string
	// Differences are lines to apply to that document, and Tag is the ETag of the result.
	Differences []byte
	Tag         string
	// Environment is empty for a file, and for a plain URL that names none.
	Environment string
	// Stale is set by an edge that has lost its own upstream.
	Stale bool
	// StaleReason is why the document is stale, if the upstream says.
	StaleReason error
	// StopsDigest names the upstream's ledger of stops. It is empty if the upstream keeps none.
	StopsDigest string
	// Stops is that ledger's JSON, unless the request has its digest. It counts even if Fetch returns an error, as when
	// Redis holds an emergency kill but no document.
	Stops []byte
	// KeepsNoLifts is set if the document's writer does not add its lifts to the ledger, as the previous release.
	KeepsNoLifts bool
	// StopsError is why a ledger that the upstream keeps could not be fetched. The document is good all the same.
	StopsError error
}

// ErrEmptyRegistry is from a registry that has never held a flag, to an edge that holds some.
var ErrEmptyRegistry = errors.New(
	"the registry is empty (revision 0), so the flags known before are kept; check its --data-dir or --database")

// ErrNoNotices is from a source that can only be polled.
var ErrNoNotices = errors.New("this upstream sends no notices")

// Config is what sources share.
type Config struct {
	Token string
	// Header is added to HTTP requests.
	Header http.Header
	// Timeout bounds a call that makes no progress.
	Timeout time.Duration
	// Silence is how long a stream of notices may say nothing, heartbeats included.
	Silence time.Duration
	// Pause is called often during long work.
	Pause func()
}

// chunkBytes can be read, counted or unpacked between two calls of Pause.
const chunkBytes = 64 << 10

// slowestFetch, in Timeouts, ends a fetch that does progress, but slowly.
const slowestFetch = 12

// Open chooses the source for a path or URL. It does not connect.
func Open(text string, config Config) (Source, error) {
	u, err := address.Parse(text)
	switch {
	case err != nil:
		return Source{}, err
	case u == nil:
		return newFile(text, config)
	case u.Scheme == "file":
		return newFile(u.Host+u.Path, config)
	case address.IsHTTP(u):
		return newHTTP(u, config), nil
	case redisconn.Handles(u):
		return newRedis(u, config)
	}
	return Source{}, address.Unknown(u, "a path, http://, https://, "+redisconn.Schemes)
}

// GetsToken reports whether the token is meant for this one of all the upstreams. Where any is a
// registry or an edge the token is theirs, and no plain URL on another origin may see it.
func GetsToken(upstream string, all []string) bool {
	u, _ := address.Parse(upstream)
	if !address.IsHTTP(u) {
		return false
	}
	anyFlagedge := false
	for _, text := range all {
		other, _ := address.Parse(text)
		if address.APIBase(other) != nil {
			if address.SameOrigin(u, other) {
				return true
			}
			anyFlagedge = true
		}
	}
	return !anyFlagedge
}
