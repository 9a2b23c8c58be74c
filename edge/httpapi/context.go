package httpapi

import (
	"encoding/base64"
	"slices"
	"strings"
	"unicode/utf8"

	"github.com/valyala/fasthttp"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/scalar"
	"github.com/flagedge/flagedge/edge/table"
)

// A contextReader gathers a request's attributes into the context that is evaluated. A later source wins:
// the operator's own sources, then the request's headers, then its query or body, and last the claims.
type contextReader struct {
	sources *contextSources
	headers *headers
	scratch *scratch
	target  *table.Context
	// claims is nil unless the request has a verified JWT. The pinned attributes then come from it alone.
	claims     jsontape.Value
	pinned     []string
	parameters []parameter
	texts      []string
}

type parameter struct{ name, value string }

// fromBody gathers every source, with context as the body's.
func (c *contextReader) fromBody(context jsontape.Value) error {
	if err := c.addHeaders(); err != nil {
		return err
	}
	return c.addBodyAndClaims(context)
}

// fromQuery gathers every source, with each parameter but the reserved as an attribute.
// One that is repeated is a list.
func (c *contextReader) fromQuery(query *fasthttp.Args, reserved ...string) error {
	if err := c.addHeaders(); err != nil {
		return err
	}
	c.parameters = c.parameters[:0]
	for name, value := range query.All() {
		p := parameter{name: jsontape.View(name), value: jsontape.View(value)}
		switch {
		case slices.Contains(reserved, p.name):
			continue
		case !utf8.ValidString(p.value):
			return BadRequest(invalidContext, "the query parameter %s is not UTF-8", scalar.Quote(p.name))
		case p.name == "user":
			p.name = "userId"
		case p.name == "tenant":
			p.name = "tenantId"
		}
		c.parameters = append(c.parameters, p)
	}
	slices.SortStableFunc(c.parameters, func(a, b parameter) int { return strings.Compare(a.name, b.name) })
	c.texts = c.texts[:0]
	for i, p := range c.parameters {
		c.texts = append(c.texts, p.value)
		lastOfName := i+1 == len(c.parameters) || c.parameters[i+1].name != p.name
		if lastOfName {
			c.target.AddText(p.name, slices.Compact(c.texts)...)
			c.texts = c.texts[:0]
		}
	}
	c.addClaims()
	return nil
}

// addForwarded adds the sources that the operator has named, which are all that the gate trusts.
func (c *contextReader) addForwarded() {
	for _, fixed := range c.sources.fixed {
		c.target.AddText(fixed.name, fixed.value)
	}
	mapped := c.headers.mapped
	if len(mapped) > 1 {
		slices.SortStableFunc(mapped, func(a, b mappedHeader) int { return a.mapping - b.mapping })
	}
	for _, header := range mapped {
		c.sources.mappings[header.mapping].apply(c, header.value)
	}
}

func (c *contextReader) addIfSet(attribute, value string) {
	if value != "" {
		c.target.AddText(attribute, value)
	}
}

// addHeaders adds every source that comes before the query or the body.
func (c *contextReader) addHeaders() error {
	c.addForwarded()
	for i, value := range &c.headers.attributes {
		if value == "" {
			continue
		}
		// A client that sent Latin-1 would else get another user's bucket, silently.
		if !utf8.ValidString(value) {
			return BadRequest(invalidContext,
				"the %s header is not UTF-8; send the context as base64url in X-Flag-Context", contextHeaders[i].header)
		}
		c.target.AddText(contextHeaders[i].attribute, value)
	}
	if !c.headers.hasFlagContext {
		return nil
	}
	text := jsontape.Bytes(c.headers.flagContext)
	if !strings.HasPrefix(c.headers.flagContext, "{") {
		from := len(*c.scratch)
		unpadded := strings.TrimRight(c.headers.flagContext, "=")
		decoded, err := base64.RawURLEncoding.AppendDecode(*c.scratch, jsontape.Bytes(unpadded))
		if err != nil {
			return BadRequest(invalidContext, "the X-Flag-Context header is neither a JSON object nor base64url")
		}
		*c.scratch = decoded
		text = decoded[from:]
	}
	if err := c.target.AddJSON(text); err != nil {
		return BadRequest(invalidContext, "the X-Flag-Context header: %v", err)
	}
	return nil
}

func (c *contextReader) addBodyAndClaims(context jsontape.Value) error {
	switch context.Kind() {
	case jsontape.Null:
	case jsontape.Object:
		c.target.AddParsed(context)
	default:
		return BadRequest(invalidContext, "a context must be a JSON object, not %s", context.Kind())
	}
	c.addClaims()
	return nil
}

// addClaims comes after every other source.
func (c *contextReader) addClaims() {
	if c.claims != nil {
		c.target.Pin(c.pinned)
		c.target.AddParsed(c.claims)
	}
}
