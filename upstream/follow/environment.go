package follow

import (
	"cmp"
	"fmt"
	"regexp"

	"github.com/flagedge/flagedge/upstream/internal/address"
	"github.com/flagedge/flagedge/upstream/internal/redisconn"
	"github.com/flagedge/flagedge/upstream/internal/saved"
)

// environmentToken is an edge's token that was issued for an environment.
var environmentToken = regexp.MustCompile(`^\s*fe_[a-z2-7]{26}_([a-z0-9_-]+)\s*$`)

// environment is the only one that may be served, or empty if any may.
func (o Options) environment() string {
	if named := environmentToken.FindStringSubmatch(o.Token); named != nil {
		return cmp.Or(o.Environment, named[1])
	}
	return o.Environment
}

// askedEnvironment also knows of one that only the first upstream's URL names.
func (o Options) askedEnvironment() string {
	if u, _ := address.Parse(o.Sources[0]); u != nil && (address.APIBase(u) != nil || redisconn.Handles(u)) {
		return cmp.Or(o.environment(), u.Query().Get("environment"))
	}
	return o.environment()
}

// withEnvironment gives addresses that ask for the options' environment.
func (o Options) withEnvironment(addresses []string) (result []string) {
	for _, text := range addresses {
		result = append(result, address.InEnvironment(text, o.environment()))
	}
	return result
}

// checkEnvironment refuses another environment's document. With none chosen, the first upstream may bring
// any, and its fallbacks must agree with what is served. The caller holds accepting.
func (f *Follower) checkEnvironment(w *sourceWorker, offered string) error {
	if len(w.earlier) == 0 {
		return matchEnvironment(offered, f.options.environment())
	}
	return matchEnvironment(offered, f.servedEnvironment())
}

// checkSavedEnvironment refuses a copy that was saved for another environment, or another environment's token.
func (f *Follower) checkSavedEnvironment(of saved.Origin) error {
	wanted := f.options.askedEnvironment()
	if wanted == "" && of.Chosen {
		wanted = address.DefaultEnvironment
	}
	return matchEnvironment(cmp.Or(of.Environment, address.DefaultEnvironment), wanted)
}

// servedEnvironment is the saved copy's until a document is served. It is empty if none was chosen, and no document has
// named one.
func (f *Follower) servedEnvironment() string {
	return cmp.Or(f.options.environment(), f.stops.Environment())
}

func matchEnvironment(offered, wanted string) error {
	if wanted == "" || offered == "" || offered == wanted {
		return nil
	}
	return fmt.Errorf("it has the environment %.60q, and this edge serves %q", offered, wanted)
}
