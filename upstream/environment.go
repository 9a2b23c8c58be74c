package upstream

import (
	"cmp"
	"fmt"
	"regexp"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// namingToken is an edge's token that was issued for an environment.
var namingToken = regexp.MustCompile(`^\s*fe_[a-z2-7]{26}_([a-z0-9_-]+)\s*$`)

// environment is the only one that may be served, or empty if any may.
func (o Options) environment() string {
	if named := namingToken.FindStringSubmatch(o.Token); named != nil {
		return cmp.Or(o.Environment, named[1])
	}
	return o.Environment
}

// asking gives addresses that ask for the options' environment.
func (o Options) asking(addresses []string) []string {
	asking := make([]string, len(addresses))
	for i, text := range addresses {
		asking[i] = address.InEnvironment(text, o.environment())
	}
	return asking
}

// checkEnvironment refuses another environment's document. With none chosen, the first upstream may bring
// any, and its fallbacks must agree with what is served. It needs accepting.
func (f *Follower) checkEnvironment(l *link, offered string) error {
	wanted := f.options.environment()
	if wanted == "" && l != f.links[0] {
		wanted = f.environment
	}
	if wanted == "" || offered == "" || offered == wanted {
		return nil
	}
	return fmt.Errorf("it has the environment %.60q, and this edge serves %q", offered, wanted)
}

// checkSaved refuses a copy that was saved for another environment, or another environment's token.
func (f *Follower) checkSaved(of saved.Origin) error {
	has := cmp.Or(of.Environment, address.DefaultEnvironment)
	wanted := f.options.environment()
	if wanted == "" && of.Chosen {
		wanted = address.DefaultEnvironment
	}
	if wanted == "" || wanted == has {
		return nil
	}
	return fmt.Errorf("it has the environment %.60q, and this edge serves %q", has, wanted)
}
