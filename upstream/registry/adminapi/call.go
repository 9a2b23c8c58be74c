package adminapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"io"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry"
)

// A call is one request.
type call struct {
	server  *Server
	service *registry.Service
	w       http.ResponseWriter
	r       *http.Request
	state   *registry.State
	actor   registry.Actor
}

func (c *call) authorise(needs registry.Permission) (err error) {
	if needs == "" {
		return nil
	}
	secret := c.r.Header.Get("X-API-Key")
	if scheme, token, _ := strings.Cut(c.r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		secret = strings.TrimSpace(token)
	}
	if secret == "" {
		return registry.Refusal(http.StatusUnauthorized, "send a token as Authorization: Bearer or X-API-Key")
	}
	c.state = c.service.State()
	if c.actor, err = c.service.Authenticate(c.state, secret); err != nil {
		return err
	}
	return c.actor.Check(needs)
}

func (c *call) ok(value any) error {
	writeJSON(c.w, http.StatusOK, value)
	return nil
}

// reply sends a value, unless getting it failed.
func (c *call) reply(value any, err error) error {
	if err != nil {
		return err
	}
	return c.ok(value)
}

func badRequest(format string, args ...any) error {
	return registry.Refusal(http.StatusBadRequest, format, args...)
}

func (c *call) read(limit int64) ([]byte, error) {
	if c.r.ContentLength > limit {
		return nil, &http.MaxBytesError{Limit: limit}
	}
	body, err := io.ReadAll(http.MaxBytesReader(c.w, c.r.Body, limit))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); err != nil && !tooLarge {
		err = badRequest("the body was cut off")
	}
	return body, err
}

// fields is a body's members. Reading one takes it out, so that what is left can be refused or passed on.
type fields struct {
	members map[string]json.RawMessage
	// reason and approvalRef go with every write.
	reason, approvalRef string
	err                 error
}

// fields reads the body. Only those who may write can send a large one.
func (c *call) fields() (*fields, error) {
	limit := int64(4 << 20)
	if c.actor.May(registry.Write) {
		limit = flagset.MaxBytes
	}
	body, err := c.read(limit)
	if err != nil {
		return nil, err
	}
	return c.fieldsOf(body)
}

func (c *call) fieldsOf(body []byte) (*fields, error) {
	f := &fields{members: map[string]json.RawMessage{}}
	if body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF"))); len(body) > 0 && string(body) != "null" {
		if err := flagset.CheckJSON(body); err != nil {
			return nil, badRequest("the body: %v", err)
		}
		if json.Unmarshal(body, &f.members) != nil {
			return nil, badRequest("the body must be a JSON object")
		}
	}
	query := c.r.URL.Query()
	f.reason, f.approvalRef = cmp.Or(f.text("reason"), query.Get("reason")), cmp.Or(f.text("approvalRef"), query.Get("approvalRef"))
	return f, f.err
}

func (f *fields) take(name string) json.RawMessage {
	value := f.members[name]
	if delete(f.members, name); string(value) == "null" {
		return nil
	}
	return value
}

func (f *fields) text(name string) (text string) {
	if value := f.take(name); value != nil && json.Unmarshal(value, &text) != nil {
		f.err = cmp.Or(f.err, registry.Invalid(name, "must be text"))
	}
	return text
}

func (f *fields) rename(from, to string) {
	if value, present := f.members[from]; present {
		delete(f.members, from)
		f.members[to] = value
	}
}

// done refuses whatever has not been read.
func (f *fields) done() error {
	if len(f.members) > 0 {
		return cmp.Or(f.err, registry.Invalid(slices.Min(slices.Collect(maps.Keys(f.members))), "unknown field"))
	}
	return f.err
}

// rest is what has not been read.
func (f *fields) rest() []byte { return encode(f.members) }

// encode is for values that are known to encode.
func encode(value any) []byte {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(value)
	return bytes.TrimSpace(text.Bytes())
}

func (c *call) number(name string, fallback, lowest, highest int) (int, error) {
	text := c.r.URL.Query().Get(name)
	if text == "" {
		return fallback, nil
	}
	n, err := strconv.Atoi(text)
	if err != nil || n < lowest || n > highest {
		return 0, badRequest("%s must be a whole number from %d to %d", name, lowest, highest)
	}
	return n, nil
}

func (c *call) paging() (registry.Paging, error) {
	limit, badLimit := c.number("limit", 100, 1, 1000)
	offset, badOffset := c.number("offset", 0, 0, 1<<30)
	return registry.Paging{Limit: limit, Offset: offset}, cmp.Or(badLimit, badOffset)
}

// boolean is nil for a parameter that is absent, and true for one with no value.
func (c *call) boolean(name string) (*bool, error) {
	if !c.r.URL.Query().Has(name) {
		return nil, nil
	}
	value, err := strconv.ParseBool(cmp.Or(c.r.URL.Query().Get(name), "true"))
	if err != nil {
		return nil, badRequest("%s must be true or false", name)
	}
	return &value, nil
}

// list sends a page of a whole list.
func list[T any](c *call, all []T, err error) error {
	paging, badPaging := c.paging()
	return c.reply(registry.Paged(all, paging), cmp.Or(badPaging, err))
}

func (c *call) tag(version int64) { c.w.Header().Set("ETag", `"`+strconv.FormatInt(version, 10)+`"`) }
