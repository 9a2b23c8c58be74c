package main

import (
	"os"
	"time"

	"github.com/flagedge/flagedge/edge/httpapi"
)

// proxyOptions are shared by the edge and the registry.
type proxyOptions struct {
	BasePath basePath       `group:"Behind a proxy" placeholder:"PATH" help:"Where a proxy shows this server, such as /flags. The proxy may strip it or not."`
	Drain    *time.Duration `group:"Behind a proxy" placeholder:"DURATION" help:"How long to go on answering after a signal to stop, while sending callers elsewhere (default: 3s, or 0s on a terminal)."`
}

// defaultDrain leaves 3 s each for requests and analytics, of the 10 that Docker allows.
const defaultDrain = 3 * time.Second

func (o *proxyOptions) drain(term *terminal) time.Duration {
	switch {
	case o.Drain != nil:
		return max(*o.Drain, 0)
	case isTerminal(term.err) && os.Getpid() != 1:
		// Somebody is waiting after Ctrl-C. Process 1 is a container's, even if it has a terminal.
		return 0
	}
	return defaultDrain
}

type basePath string

func (b *basePath) UnmarshalText(text []byte) error {
	parsed, err := httpapi.ParseBasePath(string(text))
	*b = basePath(parsed)
	return err
}
