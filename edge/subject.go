package edge

import (
	"time"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/table"
)

// Subject is a context that has been read once, for checking several flags. It is safe for concurrent use, and may be
// kept for any time: each check is answered from the document that is being served then.
type Subject struct {
	edge *Edge
	// attributes are never changed.
	attributes jsontape.Value
	// digits spares most contexts an allocation for the text of their numbers.
	digits [16]byte
}

// For reads a context, which the caller may then change or reuse.
func (e *Edge) For(context Context) *Subject {
	s := &Subject{edge: e}
	// There is a token for each name and each value, and one for the whole.
	reader := contextReader{tokens: make([]jsontape.Token, 0, 2*len(context)+1), text: s.digits[:0]}
	s.attributes = reader.read(context)
	return s
}

// Enabled reports whether the flag is on. On any error it is off.
func (s *Subject) Enabled(key string) bool {
	result, err := s.evaluate(key)
	return err == nil && result.Enabled
}

// Evaluate gives one flag's result.
func (s *Subject) Evaluate(key string) (Result, error) {
	result, err := s.evaluate(key)
	return resultOf(key, result, err)
}

func (s *Subject) evaluate(key string) (*table.Result, error) {
	c := calls.Get().(*call)
	defer calls.Put(c)
	// A pool gives a goroutine the call that it put back last, which then still has this context bound.
	if c.subject == s {
		if result := c.LaterResultOf(key); result != nil {
			return result, nil
		}
	}
	c.subject = nil
	if !s.edge.engine().Begin(&c.Call, time.Now()) {
		return nil, errNotReady
	}
	c.Context.AddParsed(s.attributes)
	c.Bind()
	c.subject = s
	return c.ResultOf(key), nil
}
