// Package sink is the places that analytics can go. A file and standard output take bare events; an
// HTTP URL and a Redis stream take whole batches, with counts and outcomes. A sink only sends:
// queueing and trying again are the [analytics.Recorder]'s.
package sink

import (
	"errors"
	"os"
	"strings"

	"github.com/flagedge/flagedge/edge/analytics"
	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
)

const forms = "file:PATH, stdout, http://, https://, " + redisconn.Schemes

// Open chooses the sink for file:PATH, stdout, or an HTTP or Redis URL. A URL with no path is a
// registry or an edge, and gets the token.
func Open(text, token string) (analytics.Sink, error) {
	if path, isFile := strings.CutPrefix(text, "file:"); isFile {
		return openFile(strings.TrimPrefix(path, "//"))
	}
	u, err := address.Parse(text)
	switch {
	case err != nil:
		return nil, err
	case text == "stdout":
		return stream{to: os.Stdout}, nil
	case u == nil:
		return nil, errors.New("a sink is " + forms)
	case address.IsHTTP(u):
		return newHTTP(u, token), nil
	case redisconn.Handles(u):
		return newRedis(u, true)
	}
	return nil, address.Unknown(u, forms)
}

// Behind is the way back to a registry through the first upstream that may lead to one, or nil.
func Behind(upstreams []string, token string) analytics.Sink {
	for _, text := range upstreams {
		u, _ := address.Parse(text)
		switch {
		case redisconn.Handles(u):
			// Following the upstream reports a bad URL.
			sink, _ := newRedis(u, false)
			return sink
		case address.APIBase(u) != nil:
			return newHTTP(u, token)
		}
	}
	return nil
}
