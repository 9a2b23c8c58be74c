package analytics

import (
	"cmp"
	"slices"
	"strconv"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

// These read the parts of a line as an edge writes them. None reports an error: what they do not take
// is read again by encoding/json.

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
	}
	countMembers = []member{
		{name: "type", kind: jsontape.String},
		{name: "flag", kind: jsontape.String},
		{name: "variant", kind: jsontape.String},
		{name: "source", kind: jsontape.String},
		{name: "enabled", kind: jsontape.Bool},
		{name: "count", kind: jsontape.Number},
	}
	bulkCountMembers = append(slices.Clone(countMembers), member{name: "bulk", kind: jsontape.Number})
)

// parse gives nil for what is not JSON. The value's tokens last until the next call, and its texts for good.
func (s *summary) parse(text string) jsontape.Value {
	s.tape.Release()
	value, _ := s.tape.Parse(text)
	return value
}

// valuesOf wants an object with just those members, in that order.
func (s *summary) valuesOf(text string, members []member) (values [7]jsontape.Value, ok bool) {
	found := 0
	for name, value := range s.parse(text).Members() {
		if found == len(members) || members[found] != (member{name: name.Text, kind: value.Kind()}) {
			return values, false
		}
		values[found] = value
		found++
	}
	return values, found == len(members)
}

func (s *summary) readCount(b *Batch, line string) (done bool) {
	if !strings.HasPrefix(line, `{"type":"count",`) {
		return false
	}
	members := countMembers
	if strings.Contains(line, `,"bulk":`) {
		members = bulkCountMembers
	}
	values, ok := s.valuesOf(line, members)
	n, badCount := strconv.ParseUint(values[5].Text(), 10, 64)
	bulk, badBulk := strconv.ParseUint(cmp.Or(values[6].Text(), "0"), 10, 64)
	if !ok || badCount != nil || badBulk != nil {
		return false
	}
	series := Series{
		Flag:    values[1].Text(),
		Variant: values[2].Text(),
		Source:  values[3].Text(),
		Enabled: values[4].Text() == "true",
	}
	b.Counts = append(b.Counts, Count{Series: series, Count: n, Bulk: bulk})
	return true
}

// cutEvent reads all of an event but its results, of which it gives the text between the braces.
func (s *summary) cutEvent(line string) (e Event, user, results string, ok bool) {
	if !strings.HasPrefix(line, `{"time":`) {
		return e, "", "", false
	}
	// If this is found inside the context, what comes before it is not a whole object.
	head, results, _ := strings.Cut(line, resultsEnvelope.Open)
	head += "}"
	results, isClosed := strings.CutSuffix(results, resultsEnvelope.Close)
	values, ok := s.valuesOf(head, eventMembers)
	if !ok || !isClosed {
		return e, "", "", false
	}
	var badRevision, badRate error
	badTime := e.Time.UnmarshalText(jsontape.Bytes(values[0].Text()))
	e.Revision, badRevision = strconv.ParseInt(values[1].Text(), 10, 64)
	e.SampleRate, badRate = strconv.ParseFloat(values[2].Text(), 64)
	// The context is the last member, and no valid time or number before it holds a brace.
	members := head[1 : len(head)-1]
	e.Context = []byte(strings.TrimSpace(members[strings.IndexByte(members, '{'):]))
	return e, s.ids.Read(values[3]).User, results, badTime == nil && badRevision == nil && badRate == nil
}

// readResult reads the member that text starts with. Its length is 0 if that fails.
func (s *summary) readResult(text string) (flag string, r EventResult, length int) {
	quoted, rest, _ := strings.Cut(text, `":{`)
	flag, isQuoted := strings.CutPrefix(quoted, `"`)
	if !isQuoted || rest == "" || !flagset.ValidKey(flag) {
		return "", r, 0
	}
	start := len(quoted) + len(`":`)
	length = start + jsontape.Extent(text[start:])
	fields := s.parse(text[start:length])
	if fields == nil {
		return "", r, 0
	}
	for name, value := range fields.Members() {
		kind := value.Kind()
		switch {
		case name.Text == "enabled" && kind == jsontape.Bool:
			r.Enabled = value.Text() == "true"
		case name.Text == "variant" && kind == jsontape.String:
			r.Variant = value.Text()
		case name.Text == "source" && kind == jsontape.String:
		case name.Text != "value" && name.Text != "ruleId" && kind != jsontape.Null:
			return "", r, 0
		}
	}
	return flag, r, length
}
