package adminapi

import (
	"bytes"
	"encoding/json"
	"errors"
	"maps"
	"reflect"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/params"
	"github.com/flagedge/flagedge/upstream/registry/internal/refusal"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// fields is a body's members, and the query's parameters among them. Reading one takes it out, so that what is left
// can be refused or passed on.
type fields struct {
	members wire.Object
	// known lists the names that have been asked for.
	known []string
	// err is the first problem met.
	err error
}

func membersOf(body []byte) (wire.Object, error) {
	members := wire.Object{}
	body = bytes.TrimSpace(body)
	if len(body) == 0 || string(body) == "null" {
		return members, nil
	}
	if err := flagset.CheckJSON(body); err != nil {
		return nil, badRequest("the body: %v", err)
	}
	if json.Unmarshal(body, &members) != nil {
		return nil, badRequest("the body must be a JSON object")
	}
	return members, nil
}

// fieldsOf lets each parameter of a write be in the body or the query, but not differ between them. Only the
// reason may, and then the body's counts: a kill must not be refused over its note.
func fieldsOf(members wire.Object, query params.Values) *fields {
	f := &fields{members: members}
	for name, value := range query {
		if name == params.Environment || value == "" {
			continue
		}
		var inBody any
		_ = json.Unmarshal(members[name], &inBody)
		if inBody != nil && inBody != "" {
			if inBody != value && name != "reason" {
				f.fail(badRequest("%s is in both the query and the body, with different values", name))
			}
			continue
		}
		if text, isText := value.(string); isText {
			// JSON would replace a byte that is not UTF-8.
			f.fail(refusal.CheckText(name, text))
		}
		members[name] = wire.Encode(value)
	}
	return f
}

func (f *fields) fail(err error) {
	if f.err == nil {
		f.err = err
	}
}

// take is nil for a member that is absent or null.
func (f *fields) take(name string) json.RawMessage {
	f.known = append(f.known, name)
	value := f.members[name]
	delete(f.members, name)
	if string(value) == "null" {
		return nil
	}
	return value
}

var kindWords = map[reflect.Kind]string{
	reflect.String: "text",
	reflect.Bool:   "true or false",
	reflect.Slice:  "a list",
	reflect.Int64:  "a whole number",
}

// read leaves into as it is if the member is absent or null.
func (f *fields) read(name string, into any) {
	if value := f.take(name); value != nil {
		if wrong, ok := errors.AsType[*json.UnmarshalTypeError](json.Unmarshal(value, into)); ok {
			f.fail(refusal.Invalid(name, "must be %s", kindWords[wrong.Type.Kind()]))
		}
	}
}

func (f *fields) text(name string) (text string) {
	f.read(name, &text)
	return text
}

// boolean refuses null, which may have been meant as either.
func (f *fields) boolean(name string) (value bool) {
	if string(f.members[name]) == "null" {
		f.fail(refusal.Invalid(name, "must be true or false"))
	}
	f.read(name, &value)
	return value
}

// decode reads the fields of a struct, and refuses any other member.
func (f *fields) decode(into any) error {
	for field, value := range reflect.ValueOf(into).Elem().Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		f.read(name, value.Addr().Interface())
	}
	return f.done()
}

// reasonAlone reads the last member that there may be, under either of its names.
func (f *fields) reasonAlone() (string, error) {
	f.alias("comment", "reason")
	reason := f.text("reason")
	return reason, f.done()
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
	for written := range f.members {
		if written != "key" && (isSpellingOf("key", written) || isSpellingOf("flagKey", written)) {
			f.alias(written, "key")
		}
	}
}

// alias takes a member under another name too. If the body has both, they must agree as in fieldsOf.
func (f *fields) alias(other, name string) {
	isEmpty := func(value json.RawMessage) bool { return slices.Contains([]string{"", "null", `""`}, string(value)) }
	value := f.members[other]
	delete(f.members, other)
	if isEmpty(value) {
		return
	}
	if name != "reason" && !isEmpty(f.members[name]) && !bytes.Equal(f.members[name], value) {
		f.fail(refusal.Invalid(name, "%q and %q disagree; keep one of them", other, name))
	}
	f.members[name] = value
}

// done refuses whatever has not been read.
func (f *fields) done() error {
	if f.err != nil || len(f.members) == 0 {
		return f.err
	}
	unread := slices.Min(slices.Collect(maps.Keys(f.members)))
	return refusal.Invalid(unread, "unknown field%s", params.Hint(unread, f.known))
}

// rest is what has not been read.
func (f *fields) rest() []byte { return wire.Encode(f.members) }
