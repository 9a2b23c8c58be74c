package table

import (
	"strings"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// IDs are a context's, as the evaluator reads them. Each is empty if the context has none.
type IDs struct {
	// User is what overrides name, and TargetingKey what rollouts bucket by. Either stands in if the other is missing.
	User, TargetingKey string
	Tenant             string
}

// An idReader binds contexts to a table with no flags, which reads nothing but ids.
type idReader struct {
	evaluator Evaluator
	context   Context
}

var (
	idReaders = sync.Pool{New: func() any { return new(idReader) }}
	noFlags   = sync.OnceValue(func() *Table { return compile(&flagset.Document{}, nil, &Table{}, func() {}) })
)

// IDsOf reads a context that is in JSON. One that cannot be read has no ids.
func IDsOf(context []byte) IDs {
	r := idReaders.Get().(*idReader)
	defer idReaders.Put(r)
	r.context.Reset()
	if r.context.AddJSON(context) != nil {
		return IDs{}
	}
	r.evaluator.Bind(noFlags(), &r.context, time.Time{})
	id := func(slot int32) string { return strings.Clone(r.evaluator.textOf(slot)) }
	return IDs{User: id(userIDSlot), TargetingKey: id(targetingKeySlot), Tenant: id(tenantIDSlot)}
}
