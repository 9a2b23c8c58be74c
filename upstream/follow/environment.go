package follow

import (
	"cmp"
	"fmt"
	"regexp"

	"github.com/flagedge/flagedge/upstream/internal/address"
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
	wanted := f.options.environment()
	if wanted == "" && of.Chosen {
		wanted = address.DefaultEnvironment
	}
	return matchEnvironment(cmp.Or(of.Environment, address.DefaultEnvironment), wanted)
}

// servedEnvironment is empty if none was chosen, and no document has named one.
func (f *Follower) servedEnvironment() string {
	if state := f.edge.State(); state != nil {
		return cmp.Or(f.options.environment(), state.Environment)
	}
	return f.options.environment()
}

// ownEnvironment is that of the document being served, or until there is one, that of the saved copy.
func (f *Follower) ownEnvironment() string {
	f.accepting.Lock()
	defer f.accepting.Unlock()
	if f.stored != nil {
		return f.stored.origin.Environment
	}
	return f.servedEnvironment()
}

func matchEnvironment(offered, wanted string) error {
	if wanted == "" || offered == "" || offered == wanted {
		return nil
	}
	return fmt.Errorf("it has the environment %.60q, and this edge serves %q", offered, wanted)
}
