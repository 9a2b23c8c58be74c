package adminapi

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// fields is a body's members. Reading one takes it out, so that what is left can be refused or passed on.
type fields struct {
	members map[string]json.RawMessage
	// reason and approvalRef go with every write.
	reason, approvalRef string
	// err is the first problem met in reading members.
	err error
}

// fields reads the body. Only those who may write can send a large one.
func (c *call) fields() (*fields, error) {
	limit := int64(4 << 20)
	if c.actor.May(access.Write) {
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
	body = bytes.TrimSpace(bytes.TrimPrefix(body, []byte("\uFEFF")))
	if len(body) > 0 && string(body) != "null" {
		if err := flagset.CheckJSON(body); err != nil {
			return nil, badRequest("the body: %v", err)
		}
		if json.Unmarshal(body, &f.members) != nil {
			return nil, badRequest("the body must be a JSON object")
		}
	}
	query := c.r.URL.Query()
	f.reason = cmp.Or(f.text("reason"), query.Get("reason"))
	f.approvalRef = cmp.Or(f.text("approvalRef"), query.Get("approvalRef"))
	return f, f.err
}

// take is nil for a member that is absent or null.
func (f *fields) take(name string) json.RawMessage {
	value := f.members[name]
	delete(f.members, name)
	if string(value) == "null" {
		return nil
	}
	return value
}

func (f *fields) text(name string) (text string) {
	value := f.take(name)
	if value == nil {
		return ""
	}
	if err := json.Unmarshal(value, &text); err != nil && f.err == nil {
		f.err = refusal.Invalid(name, "must be text")
	}
	return text
}

// has counts a member that is null as present.
func (f *fields) has(name string) bool { return f.members[name] != nil }

// hasSpelt is has, in any case and with or without underscores.
func (f *fields) hasSpelt(name string) bool {
	for written := range f.members {
		if isSpellingOf(name, written) {
			return true
		}
	}
	return false
}

func isSpellingOf(name, written string) bool {
	return strings.EqualFold(strings.ReplaceAll(written, "_", ""), name)
}

// respellKey takes a flag's key under the names that earlier systems' rows have for it.
func (f *fields) respellKey() {
	for written, value := range f.members {
		if written == "key" || !isSpellingOf("key", written) && !isSpellingOf("flagKey", written) {
			continue
		}
		if f.has("key") && !bytes.Equal(f.members["key"], value) && f.err == nil {
			f.err = refusal.Invalid("key", "%q and \"key\" disagree; keep one of them", written)
		}
		f.rename(written, "key")
	}
}

func (f *fields) rename(from, to string) {
	if value, present := f.members[from]; present {
		delete(f.members, from)
		f.members[to] = value
	}
}

// done refuses whatever has not been read.
func (f *fields) done() error {
	if f.err != nil {
		return f.err
	}
	if len(f.members) > 0 {
		unread := slices.Collect(maps.Keys(f.members))
		return refusal.Invalid(slices.Min(unread), "unknown field")
	}
	return nil
}

// rest is what has not been read.
func (f *fields) rest() []byte { return wire.Encode(f.members) }
