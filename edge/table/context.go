package table

import (
	"fmt"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Context is the attributes of one evaluation, gathered from any number of sources; a later source
// wins, attribute by attribute. It copies nothing, so what is added must stay unchanged until Reset.
// The zero value is empty and ready to use.
type Context struct {
	tape    jsontape.Tape
	sources []contextSource
	pinned  []string
	// trusted is the first source that may set a pinned attribute.
	trusted int
}

// A contextSource is one named attribute or, with members set, an object of them.
type contextSource struct {
	name    string
	value   jsontape.Value
	members bool
}

// Reset empties the context and keeps its buffers.
func (c *Context) Reset() {
	c.tape.Reset()
	c.sources = c.sources[:0]
	c.pinned = nil
}

// AddText adds one attribute. Several texts make a list.
func (c *Context) AddText(name string, texts ...string) {
	if len(texts) == 1 {
		c.sources = append(c.sources, contextSource{name: name, value: c.tape.Scalar(jsontape.String, texts[0])})
	} else {
		c.sources = append(c.sources, contextSource{name: name, value: c.tape.List(texts)})
	}
}

// AddJSON adds the attributes of a JSON object.
func (c *Context) AddJSON(object []byte) error {
	value, err := c.parse(object)
	if err == nil {
		c.AddParsed(value)
	}
	return err
}

// AddRecorded is AddJSON for a line of a log, which may also be a sampled event or a request's
// body. Those are wrapped: the context is their member "context".
func (c *Context) AddRecorded(line []byte) (wrapped bool, err error) {
	value, err := c.parse(line)
	if err != nil {
		return false, err
	}
	inner := value.Member("context")
	isEvent := value.Member("results") != nil
	// A body has no other member: its only other tokens are its own head and the name "context".
	isBody := len(value) == len(inner)+2
	wrapped = inner.Kind() == jsontape.Object && (isEvent || isBody)
	if wrapped {
		value = inner
	}
	c.AddParsed(value)
	return wrapped, nil
}

func (c *Context) parse(object []byte) (jsontape.Value, error) {
	value, err := c.tape.Parse(jsontape.View(object))
	if err != nil {
		return nil, fmt.Errorf("invalid JSON: %w", err)
	}
	if value.Kind() != jsontape.Object {
		return nil, fmt.Errorf("a context is a JSON object, not %s", value.Kind())
	}
	return value, nil
}

// AddParsed is AddJSON for the request path, which has parsed the object with the rest of the body.
func (c *Context) AddParsed(object jsontape.Value) {
	c.sources = append(c.sources, contextSource{value: object, members: true})
}

// Pin makes the named attributes, and any nested under them, come only from sources added after
// this call. It is for verified claims, which a request must not be able to supply.
func (c *Context) Pin(names []string) {
	c.pinned = names
	c.trusted = len(c.sources)
}

// Mark notes the sources so far, for Rewind.
func (c *Context) Mark() int { return len(c.sources) }

// Rewind drops the sources added since Mark, so that a batch can share those before it.
func (c *Context) Rewind(mark int) {
	c.sources = c.sources[:mark]
	c.pinned = nil
}
