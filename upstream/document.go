package upstream

import (
	"github.com/flagedge/flagedge/edge"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

// A document has been read, and is ready to serve. It is frozen or, from Options.Read, compiled.
type document struct {
	frozen   *flagset.Frozen
	compiled *table.Table
}

func (f *Follower) read(name string, data []byte) (d *document, err error) {
	d = &document{}
	if f.options.Read != nil {
		d.compiled, err = f.options.Read(data)
	} else {
		d.frozen, err = f.edge.Parse(name, data)
	}
	if err != nil {
		return nil, err
	}
	return d, nil
}

func (d *document) content() *flagset.Document {
	if d.compiled != nil {
		return d.compiled.Document()
	}
	return d.frozen.Document()
}

func (d *document) loadInto(e *edge.Edge, stale bool) {
	if d.compiled != nil {
		e.LoadTable(d.compiled, stale)
	} else {
		e.LoadFrozen(d.frozen, stale)
	}
}

// isYAML is true of one that is worth saving as JSON, which is far quicker to read.
func (d *document) isYAML() bool { return d.frozen != nil && !d.frozen.FromJSON() }
