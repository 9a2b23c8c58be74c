package follow

import (
	"fmt"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

// A document has been parsed and checked, and is ready to serve.
type document struct {
	*flagset.Document
	// frozen is nil for a document of Options.Read, and compiled is nil for any other.
	frozen   *flagset.Frozen
	compiled *table.Table
	// untagged is set if no tag names the upstream's document that this was read from.
	untagged bool
}

func documentOf(frozen *flagset.Frozen) *document {
	return &document{Document: frozen.Document(), frozen: frozen}
}

// parse shares what it can with the earlier document, which may be nil.
func (f *Follower) parse(data []byte, earlier *document, reading flagset.Reading) (*document, error) {
	if f.options.Read != nil {
		compiled, err := f.options.Read(data)
		if err != nil {
			return nil, err
		}
		return &document{Document: compiled.Document(), compiled: compiled, untagged: true}, nil
	}
	reading.Pause = f.edge.GiveWay
	if earlier != nil {
		reading.Earlier = earlier.frozen
	}
	frozen, err := flagset.ParseFrozen(data, reading)
	if err != nil {
		return nil, err
	}
	return documentOf(frozen), nil
}

// unreadable names the parts that could not be read, as in "flag sso". d may be nil.
func (d *document) unreadable() (names []string) {
	if d == nil || d.frozen == nil {
		return nil
	}
	for _, part := range d.frozen.Unreadable() {
		names = append(names, fmt.Sprint(part.Kind, " ", part.Name))
	}
	return names
}

// load serves the candidate, and logs those of its problems that the last did not have. The caller holds accepting.
func (f *Follower) load(c candidate) {
	d := c.document
	var warned []string
	if last := f.edge.Table(); last != nil {
		warned = last.Warnings()
	}
	f.edge.SetEnvironment(c.Environment)
	if d.frozen != nil {
		f.edge.LoadFrom(f.prepareStops(c), d.frozen, c.Stale)
	} else {
		f.edge.LoadTable(d.compiled, c.Stale)
	}
	for _, warning := range f.edge.Table().Warnings() {
		if !slices.Contains(warned, warning) {
			f.log.Warn(warning)
		}
	}
	f.logUnreadable(f.served.document, d)
	f.served = c.provenance
	f.standby = nil
}

func (f *Follower) logUnreadable(last, next *document) {
	const shown = 20
	names := next.unreadable()
	switch {
	case slices.Equal(names, last.unreadable()):
	case len(names) == 0:
		f.log.Info("every part of the document can be read again")
	default:
		f.log.Warn("parts of the document cannot be read, so each keeps its last version or is off; upgrade flagedge",
			"count", len(names), "parts", names[:min(len(names), shown)], "cause", next.frozen.Unreadable()[0].Cause)
	}
}
