package table

import (
	"strings"
	"sync"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// IDs are a context's, as the evaluator reads them. Each is empty if the context has none.
type IDs struct {
	// User is what overrides name, and TargetingKey what rollouts bucket by. Either stands in if the other is missing.
	User, TargetingKey string
	Tenant             string
}

// An IDReader binds contexts to a table with no flags, which reads nothing but ids. The zero value is ready.
type IDReader struct {
	evaluator Evaluator
	context   Context
}

var (
	idReaders = sync.Pool{New: func() any { return new(IDReader) }}
	noFlags   = sync.OnceValue(func() *Table { return compile(&flagset.Document{}, nil, nil, nil) })
)

// Read is IDsOf for a caller that has parsed the context already.
func (r *IDReader) Read(object jsontape.Value) IDs {
	r.context.Rewind(0)
	r.context.AddParsed(object)
	r.evaluator.Bind(noFlags(), &r.context, time.Time{})
	id := func(slot int32) string { return strings.Clone(r.evaluator.textOf(slot)) }
	return IDs{User: id(userIDSlot), TargetingKey: id(targetingKeySlot), Tenant: id(tenantIDSlot)}
}

// IDsOf reads a context that is in JSON. One that cannot be read has no ids.
func IDsOf(context []byte) IDs {
	r := idReaders.Get().(*IDReader)
	defer idReaders.Put(r)
	r.context.Reset()
	object, _ := r.context.parse(context)
	return r.Read(object)
}
