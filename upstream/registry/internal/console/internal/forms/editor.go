package forms

import (
	"bytes"
	"cmp"
	"encoding/json"
	"maps"
	"net/url"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// An Editor reads the forms that edit one flag, segment or plan.
type Editor struct {
	// Stored is the form filled in from what is stored.
	Stored Field
	// Check finds the mistakes that only a form shows.
	Check func(Field) flagset.Problems
	// Body is the body of the change that saves a form, given the paths that were changed in it.
	Body func(f Field, changed []string) []byte
	// read gives a form's meaning, path by path. A path is the unit in which two people's edits merge.
	read func(Field) object
}

// Base is the stored form as text. A page posts it back as "base", to say what its editing began from.
func (e Editor) Base() string { return e.Stored.form.values.Encode() }

// Changed lists the paths at which a form differs from a base.
func (e Editor) Changed(base string, f Field) []string {
	values, _ := url.ParseQuery(base)
	before, after := e.read(New(values)), e.read(f)
	unchanged := func(path string) bool { return bytes.Equal(wire.Encode(before[path]), wire.Encode(after[path])) }
	return slices.DeleteFunc(slices.Sorted(maps.Keys(after)), unchanged)
}

// Merge copies into a form the paths that someone else changed. It keeps, and lists, those that both changed.
func (e Editor) Merge(f Field, mine, theirs []string) (both []string) {
	stored := New(maps.Clone(e.Stored.form.values))
	for _, path := range theirs {
		if slices.Contains(mine, path) {
			both = append(both, path)
			continue
		}
		f.At(path).cut()
		f.At(path).paste(stored.At(path).cut())
	}
	return both
}

// ForSegment edits a segment, which is nil for a new one. The body of its change is the whole segment.
func ForSegment(stored *flagset.Segment) Editor {
	s := cmp.Or(stored, &flagset.Segment{})
	f := New(url.Values{}).Set("description", normalizeLines(s.Description, "\n"))
	// A new segment starts with one empty condition.
	f.At("conditions").setRow(0)
	setConditions(f, s.Match, s.Conditions)
	return Editor{Stored: f, Check: checkConditions, Body: overlay(stored, readSegment), read: readSegment}
}

func readSegment(f Field) object {
	return object{"description": f.Get("description"), "match": f.optional("match"), "conditions": readConditions(f)}
}

// ForPlan edits a plan, which is nil for a new one. The body of its change is the whole plan.
func ForPlan(stored *flagset.Plan) Editor {
	p := cmp.Or(stored, &flagset.Plan{})
	f := New(url.Values{"features": p.Features})
	f.Set("description", normalizeLines(p.Description, "\n"), "tenants", formatList(p.Tenants))
	noCheck := func(Field) flagset.Problems { return nil }
	return Editor{Stored: f, Check: noCheck, Body: overlay(stored, readPlan), read: readPlan}
}

func readPlan(f Field) object {
	return object{
		"description": f.Get("description"),
		"tenants":     splitList(f.Get("tenants"), ParseText),
		"features":    slices.Sorted(slices.Values(f.form.values["features"])),
	}
}

// overlay makes a Body that keeps what is stored, if anything is, wherever the form was left alone.
func overlay[T any](stored *T, read func(Field) object) func(Field, []string) []byte {
	return func(f Field, changed []string) []byte {
		typed := read(f)
		if stored == nil {
			return wire.Encode(typed)
		}
		var fields wire.Object
		_ = json.Unmarshal(wire.Encode(stored), &fields)
		for _, path := range changed {
			fields[path] = wire.Encode(typed[path])
		}
		return wire.Encode(fields)
	}
}
