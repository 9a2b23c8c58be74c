package change

import (
	"maps"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
)

func (e *editor) importDocument() (*flagset.Document, error) {
	switch {
	case e.Theirs && !e.Merge:
		return nil, refusal.Invalid("theirs", "only a merge has conflicts to settle")
	case e.Source != "" && !flagset.ValidKey(e.Source):
		return nil, refusal.Invalid("source", "is 1 to 100 of A-Z a-z 0-9 _ . - : and starts with a letter or digit")
	}
	file, warnings, err := flagset.Check("", e.Body, e.Now)
	if err != nil {
		return nil, err
	}
	e.warnOf(warnings)
	for _, f := range file.Flags {
		sortOverrides(f)
	}
	e.proposal.File = file
	if e.Merge {
		return e.merge(file)
	}
	return copyOf(file), nil
}

// copyOf shares the document's parts, and has maps of its own.
func copyOf(doc *flagset.Document) *flagset.Document {
	copied := EmptyDocument()
	maps.Copy(copied.Flags, doc.Flags)
	maps.Copy(copied.Segments, doc.Segments)
	maps.Copy(copied.Plans, doc.Plans)
	return copied
}
