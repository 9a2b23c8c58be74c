package flagset

import (
	"runtime"
	"sync"
	"weak"
)

// frozen has a weak pointer to each living document that ParseFrozen has checked. The mark is kept
// beside the document and not in it, so that a copy, which may be changed, does not have it.
var frozen sync.Map

// ParseFrozen is Parse for a caller that will never change the document. Validate, and so a load,
// then need not check it a second time.
func ParseFrozen(name string, data []byte) (*Document, error) {
	doc, err := Parse(name, data)
	if err != nil {
		return nil, err
	}
	mark := weak.Make(doc)
	frozen.Store(mark, true)
	runtime.AddCleanup(doc, func(mark weak.Pointer[Document]) { frozen.Delete(mark) }, mark)
	return doc, nil
}

func isFrozen(doc *Document) bool {
	_, is := frozen.Load(weak.Make(doc))
	return is
}
