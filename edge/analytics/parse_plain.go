package analytics

import (
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// Nearly all of a batch is events and counts, just as an edge writes them. These functions read those
// ten times as fast as encoding/json, and leave anything else to it.

func (b *Batch) readPlainLine(tape *jsontape.Tape, line string) (done bool) {
	isEvent := strings.HasPrefix(line, `{"time":`)
	if !isEvent && !strings.HasPrefix(line, `{"type":"count",`) {
		return false
	}
	object, err := tape.Parse(line)
	if err != nil {
		return false
	}
	if isEvent {
		event, ok := plainEvent(object, line)
		if ok {
			b.Events = append(b.Events, event)
		}
		return ok
	}
	count, ok := plainCount(object)
	if ok {
		b.Counts = append(b.Counts, count)
	}
	return ok
}

// A member is a name and the kind of its value.
type member struct {
	name string
	kind jsontape.Kind
}

var (
	eventMembers = []member{
		{name: "time", kind: jsontape.String},
		{name: "revision", kind: jsontape.Number},
		{name: "sampleRate", kind: jsontape.Number},
		{name: "context", kind: jsontape.Object},
		{name: "results", kind: jsontape.Object},
	}
	countMembers = []member{
		{name: "type", kind: jsontape.String},
		{name: "flag", kind: jsontape.String},
		{name: "variant", kind: jsontape.String},
		{name: "source", kind: jsontape.String},
		{name: "enabled", kind: jsontape.Bool},
		{name: "count", kind: jsontape.Number},
	}
)

// valuesOf wants just those members, in that order.
func valuesOf(object jsontape.Value, members []member) (values [6]jsontape.Value, ok bool) {
	found := 0
	for name, value := range object.Members() {
		if found == len(members) || members[found] != (member{name: name.Text, kind: value.Kind()}) {
			return values, false
		}
		values[found] = value
		found++
	}
	return values, found == len(members)
}

func plainCount(object jsontape.Value) (Count, bool) {
	values, ok := valuesOf(object, countMembers)
	series := Series{
		Flag:    values[1].Text(),
		Variant: values[2].Text(),
		Source:  values[3].Text(),
		Enabled: values[4].Text() == "true",
	}
	n, err := strconv.ParseUint(values[5].Text(), 10, 64)
	return Count{Series: series, Count: n}, ok && err == nil
}

func plainEvent(object jsontape.Value, line string) (e Event, ok bool) {
	values, ok := valuesOf(object, eventMembers)
	if !ok {
		return e, false
	}
	var badRevision, badRate error
	badTime := e.Time.UnmarshalText(jsontape.Bytes(values[0].Text()))
	e.Revision, badRevision = strconv.ParseInt(values[1].Text(), 10, 64)
	e.SampleRate, badRate = strconv.ParseFloat(values[2].Text(), 64)
	e.Context = []byte(rawMember(line, "context"))
	e.Results, ok = plainResults(values[4])
	return e, ok && badTime == nil && badRevision == nil && badRate == nil
}

func plainResults(object jsontape.Value) (results map[string]EventResult, ok bool) {
	// Len counts an object's names as well as its values.
	results = make(map[string]EventResult, object.Len()/2)
	for key, fields := range object.Members() {
		if fields.Kind() != jsontape.Object {
			return nil, false
		}
		var r EventResult
		for name, value := range fields.Members() {
			kind := value.Kind()
			switch {
			case name.Text == "enabled" && kind == jsontape.Bool:
				r.Enabled = value.Text() == "true"
			case name.Text == "variant" && kind == jsontape.String:
				r.Variant = value.Text()
			case name.Text == "source" && kind == jsontape.String:
				r.Source = value.Text()
			case name.Text != "value" && name.Text != "ruleId" && kind != jsontape.Null:
				return nil, false
			}
		}
		results[key.Text] = r
	}
	return results, true
}

// rawMember is the text of an object's first member of that name, or empty.
func rawMember(object, wanted string) (raw string) {
	jsontape.SplitObject(object, func(name, rest string) int {
		length := jsontape.Extent(rest)
		if name != wanted {
			return length
		}
		raw = strings.TrimSpace(rest[:length])
		return 0
	})
	return raw
}
