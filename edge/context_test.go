package edge

import (
	"encoding/json"
	"math"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func nested(depth int) any {
	var value any = "deep"
	for range depth {
		value = []any{value}
	}
	return value
}

// kindsAndTexts leaves out how a number is spelt, which no operator can tell.
func kindsAndTexts(t *testing.T, value jsontape.Value) (tokens []any) {
	for _, token := range value {
		switch token.Kind {
		case jsontape.Object, jsontape.Array:
			tokens = append(tokens, token.Kind, token.Size)
		case jsontape.Number:
			tokens = append(tokens, token.Kind, strings.Replace(token.Text, "e-0", "e-", 1))
		default:
			tokens = append(tokens, token.Kind, token.Text)
		}
	}
	if len(tokens) == 0 {
		t.Fatal("there are no tokens")
	}
	return tokens
}

func TestAValueIsReadAsItsJSONWouldBe(t *testing.T) {
	type plan string
	var reader contextReader
	for _, value := range []any{
		nil, "text", true, false, 250, -1, 0.0, 250.0, -3e9, math.Copysign(0, -1), 1.5, 1e20, 1e21, 1e-6, 1e-7, math.MaxFloat64, float32(0.1), float32(1e-7),
		int8(-8), int16(16), int32(32), int64(math.MinInt64), uint(1), uint8(8), uint16(16), uint32(32), uint64(math.MaxUint64),
		time.Minute, time.Date(2026, 1, 2, 3, 4, 5, 6, time.FixedZone("", 3600)), time.Time{}, new(time.Now()),
		[]string{"a", "<\u2028>"}, []string{}, []string(nil), []string{"\xff"}, []any(nil), map[string]any(nil),
		[]any{1, true, "x", nil, []any{2.5}, Context{"a": 1}}, map[string]any{"\xff": 1}, map[string]any{"k": []int{1, 2}},
		[]any{"before", netip.MustParseAddr("::1")}, plan("pro"), json.Number("4.2e1"), json.RawMessage(`{"a":[1]}`),
		[]byte("bytes"), struct{ Seats int }{Seats: 3}, nested(jsontape.MaxDepth - 1),
	} {
		context := Context{"x": value}
		got, err := reader.read(context)
		rig.Must(t, err)
		text := string(flagtest.JSON(context))
		want, err := new(jsontape.Tape).Parse(text)
		rig.Must(t, err)
		rig.Equal(t, text, kindsAndTexts(t, got), kindsAndTexts(t, want))
	}
}

func TestAValueWithNoJSONIsRefused(t *testing.T) {
	cycle := map[string]any{}
	cycle["self"] = cycle
	for want, value := range map[string]any{
		"NaN":    math.NaN(),
		"Inf":    []any{float32(math.Inf(1))},
		"func":   func() {},
		"year":   time.Date(10_000, 1, 1, 0, 0, 0, 0, time.UTC),
		"cycle":  cycle,
		"deeper": nested(jsontape.MaxDepth),
	} {
		_, err := new(contextReader).read(Context{"x": value})
		if err == nil {
			t.Fatalf("%s was read", want)
		}
		rig.Contains(t, err.Error(), "bad context", want)
	}
}
