package flagset_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

// readBothWays wants ParseFrozen to agree with Parse, and gives what the next text is to be read after.
func readBothWays(t *testing.T, text []byte, earlier *flagset.Frozen) *flagset.Frozen {
	t.Helper()
	want, wantErr := flagset.Parse("x", text)
	// The caller's bytes may be reused afterwards.
	data := bytes.Clone(text)
	got, err := flagset.ParseFrozen(data, flagset.Reading{Name: "x", Earlier: earlier})
	clear(data)
	flagtest.Equal(t, "the error for "+string(text), fmt.Sprint(err), fmt.Sprint(wantErr))
	if err != nil {
		return earlier
	}
	flagtest.Equal(t, "the document of "+string(text), got.Document(), want)
	return got
}

func TestReadingAgainEqualsReadingAfresh(t *testing.T) {
	shared := 0
	for seed := range 60 {
		g := flagtest.NewGenerator(seed)
		text := g.Document()
		frozen := readBothWays(t, text, nil)
		for range 8 {
			text = g.Edit(text)
			earlier, kept := frozen, flagtest.JSON(frozen.Document())
			for range 4 {
				at := g.IntN(len(text))
				damage := []byte{`"{}[],:\ 0x`[g.IntN(11)]}
				readBothWays(t, slices.Concat(text[:at], damage[:g.IntN(2)], text[at+g.IntN(2):]), earlier)
			}
			var indented bytes.Buffer
			_ = json.Indent(&indented, text, "", "\t")
			readBothWays(t, indented.Bytes(), earlier)
			if doc, err := flagset.Parse("x", text); err == nil {
				written := doc.AppendJSON(nil, nil)
				readBothWays(t, written, nil)
				at := max(bytes.Index(written, []byte(`{"level"`)), 0) + g.IntN(45)
				readBothWays(t, slices.Concat(written[:at], []byte{`"{},:\ x`[g.IntN(8)]}, written[at+g.IntN(2):]), nil)
			}
			frozen = readBothWays(t, text, earlier)
			flagtest.Equal(t, "the earlier document", string(flagtest.JSON(earlier.Document())), string(kept))
			for key, f := range frozen.Document().Flags {
				if frozen != earlier && f == earlier.Document().Flags[key] {
					shared++
				}
			}
		}
	}
	if shared < 1000 {
		t.Errorf("only %d flags were shared", shared)
	}
}

func TestASharedFlagIsStillHeldToItsNeighbours(t *testing.T) {
	const needs = `"b":{"requires":[{"flag":"a","value":"on"}]},"c":{"rules":[{"conditions":[{"operator":"in_segment","value":"s"}]}]}`
	const segment = `,"segments":{"s":{"conditions":[{"attribute":"x","operator":"exists"}]}}`
	deep := func(n int) string { return strings.Repeat(`{"a":`, n) + "1" + strings.Repeat("}", n) }
	var frozen *flagset.Frozen
	for _, text := range []string{
		`{"flags":{"a":{},` + needs + `}` + segment + `}`,
		`{"flags":{"a":{"variants":[{"name":"on"}]},` + needs + `}` + segment + `}`,
		`{"flags":{"a":{},` + needs + `}` + segment + `}`,
		`{"flags":{"a":{},` + needs + `}}`,
		`{"flags":{` + needs + `}` + segment + `}`,
		`{"flags":{"a":{},"a":{}}}`,
		`{"flags":{"a":{}},"Flags":{}}`,
		`{"flags":{"a":{}},"flags":{}}`,
		`{"flags":{"a":{}},"version":2}`,
		`{"flags":{"a":{},}}`,
		`{"flags":{"a":{}}} x`,
		`{"flags":{"a":null},"plans":null}`,
		`{"flags":{"a":{}},"Plans":{"p":{"features":["a"]}}}`,
		`{"flags":{"\u0061":{"name":"\u00e9"},"b":{"name":"\u00fc"}},"plans":{}}`,
		`{"flags":{"a":{"metadata":` + deep(29) + `}}}`,
		`{"flags":{"a":{"metadata":` + deep(30) + `}}}`,
		"\uFEFF" + `{"flags":{"a":{}}}`,
		"flags: {a: {}}",
	} {
		frozen = readBothWays(t, []byte(text), frozen)
	}
}
