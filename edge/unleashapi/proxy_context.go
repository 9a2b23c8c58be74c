package unleashapi

import (
	"cmp"
	"math/rand/v2"
	"strconv"
	"strings"
	"sync"
	"unicode/utf8"

	"github.com/flagedge/flagedge/edge/httpapi"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/edge/internal/unleash"
)

// mostProxyFields bounds the search for each field. It is also the most that Proxy reads of a query.
const mostProxyFields = 1000

var errBadProxyContext = httpapi.BadRequest("INVALID_CONTEXT",
	"a context has at most 1,000 fields, and its own fields and its properties are each one text")

// A fieldSource is where in a request a field was. A later one beats an earlier one of the same name.
type fieldSource uint8

const (
	besideOwn fieldSource = iota
	inProperties
	ownField
)

type proxyField struct {
	name, text string
	source     fieldSource
}

// A proxyContext is a context as it was sent.
type proxyContext struct{ fields []proxyField }

var proxyContexts = sync.Pool{New: func() any { return new(proxyContext) }}

// readProxyRequest fills the call's context, and gives the names of the flags that are asked for, if any are.
func (h *handlers) readProxyRequest(r *httpapi.Request) (names []string, err error) {
	c := proxyContexts.Get().(*proxyContext)
	defer proxyContexts.Put(c)
	c.fields = c.fields[:0]
	if r.HTTP().IsPost() {
		names, err = c.readBody(r)
	} else {
		err = c.readQuery(r)
	}
	if err != nil {
		return nil, err
	}
	// Node takes the time as now if it cannot read it.
	if sent := c.find(unleash.CurrentTime, true); sent != nil {
		if _, isDate := unleash.DateInNode(sent.text); !isDate {
			sent.text = ""
		}
	}
	scratch := r.Scratch()
	if len(names) == 0 && c.find(unleash.SessionID, true) == nil {
		from := len(*scratch)
		*scratch = strconv.AppendUint(*scratch, rand.Uint64(), 10)
		c.setDefault(unleash.SessionID, jsontape.View((*scratch)[from:]))
	}
	if sent := c.find("environment", true); sent != nil {
		sent.text = cmp.Or(h.options.Proxy.Environment, sent.text)
	}
	c.setDefault("environment", cmp.Or(h.options.Proxy.Environment, "default"))
	c.setDefault("appName", h.options.Proxy.AppName)
	c.setDefault(unleash.RemoteAddress, h.addressOf(r))
	c.fill(r)
	return names, nil
}

// fill gives the table just the attributes that it reads, each in the way that it reads it.
func (c *proxyContext) fill(r *httpapi.Request) {
	call, scratch := r.Call(), r.Scratch()
	for _, in := range call.State.Table.Unleash().Inputs {
		field := c.find(in.Field, in.Own)
		switch {
		case field == nil:
		case !in.Hashed:
			call.Context.AddText(in.Attribute, field.text)
		case field.text != "":
			from := len(*scratch)
			*scratch = unleash.AppendLowBytes(*scratch, field.text)
			call.Context.AddText(in.Attribute, jsontape.View((*scratch)[from:]))
		}
	}
}

// find passes over an own field that is empty, as Proxy does.
func (c *proxyContext) find(name string, ownOnly bool) (found *proxyField) {
	for i := range c.fields {
		f := &c.fields[i]
		isUsable := f.source == ownField && f.text != "" || f.source != ownField && !ownOnly
		if f.name == name && isUsable && (found == nil || f.source >= found.source) {
			found = f
		}
	}
	return found
}

func (c *proxyContext) setDefault(name, text string) {
	if c.find(name, true) == nil {
		c.fields = append(c.fields, proxyField{name: name, text: text, source: ownField})
	}
}

func sourceOf(name string) fieldSource {
	if unleash.IsStandard(name) {
		return ownField
	}
	return besideOwn
}

func (c *proxyContext) readQuery(r *httpapi.Request) error {
	_, query, _ := strings.Cut(jsontape.View(r.HTTP().Request.Header.RequestURI()), "?")
	if strings.Count(query, "&") >= mostProxyFields {
		return errBadProxyContext
	}
	for pair := range strings.SplitSeq(query, "&") {
		rawName, rawText, _ := strings.Cut(pair, "=")
		field, ok := parameterOf(unescape(rawName, r.Scratch()), unescape(rawText, r.Scratch()))
		if !utf8.ValidString(field.text) {
			field.text = rawText
		}
		if !ok || !c.addParameter(field) {
			return errBadProxyContext
		}
	}
	return nil
}

// parameterOf reads NAME or properties[NAME]. A [] or [0] after either is an item of a list, and a [KEY] of an object.
func parameterOf(path, text string) (field proxyField, ok bool) {
	name, rest, hasMore := strings.Cut(path, "[")
	source := sourceOf(name)
	if name == "properties" && hasMore {
		source = inProperties
		name, rest, _ = strings.Cut(rest, "]")
	}
	if strings.Trim(rest, "[]0123456789") != "" {
		text = "[object Object]"
	}
	return proxyField{name: name, text: text, source: source}, path != "properties" && (source != ownField || !hasMore)
}

// addParameter joins a repeated parameter's texts with commas, if Proxy would not refuse it.
func (c *proxyContext) addParameter(field proxyField) (ok bool) {
	for i := range c.fields {
		if earlier := &c.fields[i]; earlier.name == field.name && earlier.source == field.source {
			earlier.text += "," + field.text
			return field.source != ownField || field.name == "environment"
		}
	}
	c.fields = append(c.fields, field)
	return true
}

func (c *proxyContext) readBody(r *httpapi.Request) (names []string, err error) {
	body, err := r.Body()
	if err != nil {
		return nil, err
	}
	context := body.Member("context")
	if !c.addMembers(context, sourceOf) ||
		!c.addMembers(context.Member("properties"), func(string) fieldSource { return inProperties }) {
		return nil, errBadProxyContext
	}
	toggles := body.Member("toggles")
	if toggles.Kind() == jsontape.Null {
		return nil, nil
	}
	if toggles.Kind() != jsontape.Array || toggles.Len() > mostProxyFields {
		return nil, httpapi.BadRequest("INVALID_REQUEST", "toggles must be a list of at most 1,000 names")
	}
	for name := range toggles.Elements() {
		names = append(names, textInJavaScript(name))
	}
	return names, nil
}

func (c *proxyContext) addMembers(object jsontape.Value, sourceOf func(name string) fieldSource) (ok bool) {
	if object.Kind() != jsontape.Object {
		return object.Kind() == jsontape.Null
	}
	for name, value := range object.Members() {
		source := sourceOf(name.Text)
		switch {
		case source == besideOwn && (value.Kind() == jsontape.Null || name.Text == "properties"):
		case source != besideOwn && value.Kind() >= jsontape.Array, len(c.fields) == mostProxyFields:
			return false
		default:
			c.fields = append(c.fields, proxyField{name: name.Text, text: textInJavaScript(value), source: source})
		}
	}
	return true
}

func textInJavaScript(value jsontape.Value) string {
	switch value.Kind() {
	case jsontape.Null:
		return ""
	case jsontape.Number:
		number, _ := strconv.ParseFloat(value.Text(), 64)
		return strconv.FormatFloat(number, 'f', -1, 64)
	case jsontape.Object:
		return "[object Object]"
	case jsontape.Array:
		var items []string
		for item := range value.Elements() {
			items = append(items, textInJavaScript(item))
		}
		return strings.Join(items, ",")
	}
	return value.Text()
}
