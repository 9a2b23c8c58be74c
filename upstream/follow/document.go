package follow

import (
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
)

// A document has been parsed and checked, and is ready to serve.
type document struct {
	*flagset.Document
	isYAML bool
	// serve swaps it into the engine.
	serve func(stale bool)
}

func (f *Follower) parse(name string, data []byte) (*document, error) {
	if f.options.Read != nil {
		compiled, err := f.options.Read(data)
		if err != nil {
			return nil, err
		}
		serve := func(stale bool) { f.edge.LoadTable(compiled, stale) }
		return &document{Document: compiled.Document(), serve: serve}, nil
	}
	frozen, err := f.edge.Parse(name, data)
	if err != nil {
		return nil, err
	}
	serve := func(stale bool) { f.edge.LoadFrozen(frozen, stale) }
	return &document{Document: frozen.Document(), isYAML: !frozen.FromJSON(), serve: serve}, nil
}

// load serves the document, and logs those of its warnings that the last one did not have.
func (f *Follower) load(d *document, environment string, stale bool) {
	var warned []string
	if last := f.edge.Table(); last != nil {
		warned = last.Warnings()
	}
	f.edge.SetEnvironment(environment)
	d.serve(stale)
	for _, warning := range f.edge.Table().Warnings() {
		if !slices.Contains(warned, warning) {
			f.log.Warn(warning)
		}
	}
}
