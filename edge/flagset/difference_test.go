package flagset_test

import (
	"bytes"
	"errors"
	"fmt"
	"maps"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

func frozenOf[T string | []byte](t *testing.T, text T, how flagset.Reading) *flagset.Frozen {
	t.Helper()
	frozen, err := flagset.ParseFrozen([]byte(text), how)
	if err != nil {
		t.Fatalf("%v in %.500s", err, text)
	}
	return frozen
}

// withLongLists adds a flag and a segment whose lists have several chunks, and differ a little from step to step.
func withLongLists(g flagtest.Generator, text []byte, t *testing.T) []byte {
	doc := flagtest.Parse(t, text)
	var overrides []flagset.Override
	var ids []flagset.Literal
	for n := range 700 {
		if g.IntN(300) > 0 {
			id := fmt.Sprint("u\"<\n", n)
			overrides = append(overrides, flagset.Override{Level: flagset.LevelUser, ID: id, Value: flagset.Choice{On: g.IntN(300) > 0}})
			ids = append(ids, flagset.Literal{Text: fmt.Sprint(n / 2), Kind: flagset.LiteralKind(n % 2)})
		}
	}
	doc.Flags["long"] = &flagset.Flag{Overrides: flagset.ListOf(overrides...)}
	conditions := []flagset.Condition{
		{Attribute: "a", Operator: flagset.Equals, Values: flagset.ListOf(ids[g.IntN(2)])},
		{Attribute: "userId", Operator: []flagset.Operator{flagset.In, flagset.NotIn}[g.IntN(2)], Values: flagset.ListOf(ids...)},
	}
	doc.Segments = maps.Collect(maps.All(doc.Segments))
	doc.Segments["long"] = &flagset.Segment{Conditions: conditions[g.IntN(4)/3:]}
	doc.Revision = int64(g.IntN(3))
	return flagtest.JSON(doc)
}

func TestDifferencesLeadToTheWholeDocument(t *testing.T) {
	for seed := range 40 {
		g := flagtest.NewGenerator(seed)
		text := g.Document()
		upstream := frozenOf(t, withLongLists(g, text, t), flagset.Reading{})
		eager, lazy := frozenOf(t, upstream.JSON(), flagset.Reading{}), frozenOf(t, upstream.JSON(), flagset.Reading{})
		var history flagset.History
		for range 8 {
			text = g.Edit(text)
			whole := withLongLists(g, text, t)
			next := frozenOf(t, whole, flagset.Reading{Earlier: upstream})
			d := flagset.Between(upstream, next)
			upstream, history = next, history.With(d)

			line, before := bytes.Clone(d.Line), string(eager.JSON())
			applied, err := eager.Apply(line, nil)
			clear(line)
			flagtest.Equal(t, "the error", err, nil)
			flagtest.Equal(t, "the earlier document", string(eager.JSON()), before)
			flagtest.Equal(t, "the difference that is passed on", flagset.Between(eager, applied).To, d.To)
			eager = applied
			afresh := flagset.Freeze(flagtest.Parse(t, whole))
			flagtest.Equal(t, "the document", string(eager.JSON()), string(afresh.JSON()))
			flagtest.Equal(t, "the tags", []flagset.Tag{eager.Tag(), upstream.Tag()}, []flagset.Tag{afresh.Tag(), afresh.Tag()})
		}
		lines := flagset.JoinLines(history.Since(lazy.Tag()))
		lazy, err := lazy.Apply(append(lines, lines...), nil)
		flagtest.Equal(t, "the error of all at once, twice", err, nil)
		flagtest.Equal(t, "the document of all at once", string(lazy.JSON()), string(upstream.JSON()))
	}
}

func TestTheQuickWriterAgreesWithEncodingJSON(t *testing.T) {
	for seed := range 100 {
		g := flagtest.NewGenerator(seed)
		doc := flagtest.Parse(t, withLongLists(g, g.Document(), t))
		for n := range 3 {
			doc.Flags[fmt.Sprint("long", n)] = doc.Flags["long"]
		}
		text := doc.AppendJSON(nil, nil)
		flagtest.Equal(t, "the text", flagtest.Decode[any](t, text), flagtest.Decode[any](t, flagtest.JSON(doc)))
		var written bytes.Buffer
		flagtest.Equal(t, "the error", doc.WriteJSON(&written, nil), nil)
		flagtest.Equal(t, "what is written", written.String(), string(text))
	}
}

const (
	first = `{"revision":1,"segments":{"s":{"conditions":[{"attribute":"userId","operator":"in","value":["a",2]}]}},` +
		`"flags":{"f":{"overrides":[{"level":"user","id":"a","value":true}]},"gone":{}}}`
	second = `{"revision":2,"segments":{"s":{"conditions":[{"attribute":"userId","operator":"in","value":["a",2,"c"]}]}},` +
		`"flags":{"f":{"killSwitch":true,"overrides":[{"level":"user","id":"a","value":false}]}}}`
)

// Saved copies and Redis hold differences, so their format and checksum cannot change within one version.
func TestTheFormatOfADifference(t *testing.T) {
	d := flagset.Between(frozenOf(t, first, flagset.Reading{}), frozenOf(t, second, flagset.Reading{}))
	const want = `{"format":1,"from":"1-ffa9216911c75e9d","to":"2-e837d8f5a772f8ba",` +
		`"segments":{"s":{"outline":{"conditions":[{"attribute":"userId","operator":"in","value":[]}]},` +
		`"splices":[{"list":0,"at":2,"remove":0,"add":["c"]}]}},` +
		`"flags":{"f":{"outline":{"killSwitch":true},` +
		`"splices":[{"list":0,"at":0,"remove":1,"add":[{"level":"user","id":"a","value":false}]}]},"gone":null}}` + "\n"
	flagtest.Equal(t, "the line", string(d.Line), want)
	for _, text := range []string{d.To.String(), d.To.ETag(), "W/" + d.To.ETag(), `"` + d.To.String() + `-gzip"`} {
		tag, ok := flagset.ParseTag(text)
		flagtest.Equal(t, text, []any{tag, ok}, []any{d.To, true})
	}
}

func TestASpoiledDifferenceIsRefused(t *testing.T) {
	before, after := frozenOf(t, first, flagset.Reading{}), frozenOf(t, second, flagset.Reading{})
	line := string(flagset.Between(before, after).Line)
	for _, c := range []struct {
		old, spoiled string
		want         error
	}{
		{`"killSwitch":true`, `"killSwitch":false`, flagset.ErrMismatch},
		{`"c"`, `"d"`, flagset.ErrMismatch},
		{`,"gone":null`, ``, flagset.ErrMismatch},
		{`"remove":1`, `"remove":2`, flagset.ErrMismatch},
		{`"at":2`, `"at":-1`, flagset.ErrMismatch},
		{`"list":0`, `"list":-1`, flagset.ErrMismatch},
		{`"from":"1`, `"from":"0`, flagset.ErrMismatch},
		{`"format":1`, `"format":2`, flagset.ErrUnreadable},
		{`"killSwitch"`, `"newField":1,"killSwitch"`, flagset.ErrUnreadable},
		{`"flags"`, `"layers":{},"flags"`, flagset.ErrUnreadable},
	} {
		if _, err := before.Apply([]byte(strings.Replace(line, c.old, c.spoiled, 1)), nil); !errors.Is(err, c.want) {
			t.Errorf("%s for %s: %v", c.spoiled, c.old, err)
		}
	}
	for at := range len(line) - 1 {
		if _, err := before.Apply([]byte(line[:at]), nil); err == nil && at > 0 {
			t.Errorf("%d bytes are taken for the whole", at)
		}
		for _, damage := range `"{}[],:-9n ` {
			got, err := before.Apply([]byte(line[:at]+string(damage)+line[at+1:]), nil)
			if err == nil && got.Tag().Checksum != flagset.Freeze(got.Document()).Tag().Checksum {
				t.Errorf("%q at %d gives a document with another checksum", damage, at)
			}
		}
	}
}

func TestADifferenceThatLeavesAnInvalidDocumentIsRefused(t *testing.T) {
	before := frozenOf(t, `{"flags":{"a":{},"b":{"requires":["a"]}}}`, flagset.Reading{})
	doc := &flagset.Document{Flags: map[string]*flagset.Flag{"b": before.Document().Flags["b"]}}
	d := flagset.Between(before, before.Next(doc, flagset.Names{Flags: []string{"a"}}))
	if _, err := before.Apply(d.Line, nil); !errors.Is(err, flagset.ErrUnreadable) {
		t.Errorf("got %v", err)
	}
}

func TestAHistoryIsBoundedAndUnbroken(t *testing.T) {
	step := func(from, to int64, size int) flagset.Difference {
		return flagset.Difference{From: flagset.Tag{Revision: from}, To: flagset.Tag{Revision: to}, Line: make([]byte, size)}
	}
	since := func(h flagset.History, revision int64) int { return len(h.Since(flagset.Tag{Revision: revision})) }
	var h flagset.History
	for n := range int64(1500) {
		h = h.With(step(n, n+1, 10))
	}
	flagtest.Equal(t, "many", []int{since(h, 499), since(h, 500), since(h, 1499), since(h, 1500)}, []int{0, 1000, 1, 0})
	back := h.With(step(1500, 1499, 10)).With(step(1499, 2000, 10))
	flagtest.Equal(t, "a state that came twice", []int{since(back, 1499), since(back, 1500)}, []int{1, 2})
	flagtest.Equal(t, "after a gap", since(h.With(step(1600, 1601, 10)), 1499), 0)
	flagtest.Equal(t, "after one with no line", since(h.With(flagset.Difference{From: flagset.Tag{Revision: 1500}}), 1499), 0)
	for n := range int64(5) {
		h = h.With(step(1500+n, 1501+n, flagset.MaxDifferenceBytes))
	}
	flagtest.Equal(t, "large ones", []int{since(h, 1500), since(h, 1501)}, []int{0, 4})
}
