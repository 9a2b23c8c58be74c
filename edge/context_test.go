package edge

import (
	"encoding/json"
	"errors"
	"math"
	"math/big"
	"net/netip"
	"slices"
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

// addressed writes itself only where encoding/json can take its address.
type addressed struct{ N int }

func (*addressed) MarshalText() ([]byte, error) { return []byte("by address"), nil }

func (a *addressed) IsZero() bool { return a.N == 1 }

type tagged struct {
	Named     int        `json:"a name"`
	Skipped   int        `json:"-"`
	Empty     []int      `json:",omitempty"`
	Blank     string     `json:"blank,omitempty"`
	Kept      struct{}   `json:",omitempty"`
	Zero      time.Time  `json:",omitzero"`
	ZeroList  []int      `json:",omitzero"`
	Asked     addressed  `json:",omitzero"`
	NilAsked  *addressed `json:",omitzero"`
	Quoted    float64    `json:",string"`
	Twice     string     `json:",string"`
	Pointed   *bool      `json:",string"`
	Addressed addressed
	private   int
}

func everyTag() tagged {
	return tagged{
		Named:    1,
		Skipped:  2,
		Empty:    []int{},
		Blank:    "b",
		Zero:     time.Time{}.In(time.FixedZone("", 3600)),
		ZeroList: []int{},
		Asked:    addressed{N: 1},
		NilAsked: &addressed{},
		Quoted:   1.5,
		Twice:    "a",
		Pointed:  new(true),
		private:  3,
	}
}

type (
	base struct {
		Hidden, Ambiguous, Promoted, Claimed int
	}
	Other struct {
		Ambiguous, Only int
		Claim           bool `json:"Claimed"`
		*Other
	}
	embedding struct {
		base
		*Other
		time.Month
		Hidden string
	}
)

func TestAValueIsReadAsItsJSONWouldBe(t *testing.T) {
	type plan string
	var reader contextReader
	shared := []int{1}
	for _, value := range []any{
		nil, "text", true, false, 250, -1, 0.0, 250.0, -3e9, math.Copysign(0, -1), 1.5, 1e20, 1e21, 1e-6, 1e-7, math.MaxFloat64, float32(0.1), float32(1e-7),
		int8(-8), int16(16), int32(32), int64(math.MinInt64), uint(1), uint8(8), uint16(16), uint32(32), uint64(math.MaxUint64),
		time.Minute, time.Date(2026, 1, 2, 3, 4, 5, 6, time.FixedZone("", 3600)), time.Time{}, new(time.Now()),
		[]string{"a", "<\u2028>"}, []string{}, []string(nil), []string{"\xff"}, []any(nil), map[string]any(nil),
		[]any{1, true, "x", nil, []any{2.5}, Context{"a": 1}}, map[string]any{"\xff": 1}, map[string]any{"k": []int{1, 2}},
		[]any{"before", netip.MustParseAddr("::1")}, plan("pro"), json.Number("4.2e1"), json.RawMessage(`{"a":[1]}`),
		[]byte("bytes"), struct{ Seats int }{Seats: 3}, nested(jsontape.MaxDepth - 1),
		tagged{}, everyTag(), new(everyTag()), []tagged{everyTag()}, embedding{}, embedding{Other: &Other{Only: 1}},
		map[int8]uintptr{-1: 2}, map[uint]bool{1: true}, map[netip.Addr]plan{netip.IPv6Loopback(): "\xffa\xfe"},
		[2]byte{1, 2}, []float32{0.1}, []int(nil), map[plan]int(nil), (*int)(nil), (*time.Time)(nil), new(new(any(3))),
		new(big.Int).Lsh(big.NewInt(1), 80), []json.Marshaler{nil, time.Time{}}, [][]int{shared, shared},
	} {
		context := Context{"x": value}
		got := reader.read(context)
		text := string(flagtest.JSON(context))
		want, err := new(jsontape.Tape).Parse(text)
		rig.Must(t, err)
		rig.Equal(t, text, kindsAndTexts(t, got), kindsAndTexts(t, want))
	}
}

type failing struct{}

func (failing) MarshalJSON() ([]byte, error) { return nil, errors.New("failed") }

type panicking struct{ N int }

func (panicking) MarshalText() ([]byte, error) { panic("panicked") }

func (panicking) IsZero() bool { panic("panicked") }

type person struct {
	Name    string
	Friends []*person `json:",omitempty"`
}

func readJSON(context Context) string {
	return string(new(contextReader).read(context).AppendJSON(nil))
}

func TestOnlyThePartOfAValueThatHasNoJSONIsMissing(t *testing.T) {
	type holder struct {
		Bad  any
		Good int
	}
	for name, bad := range map[string]any{
		"NaN":                 math.NaN(),
		"infinity":            float32(math.Inf(-1)),
		"a channel":           make(chan int),
		"a func":              func() {},
		"a complex number":    1i,
		"a year of 5 digits":  time.Date(10_000, 1, 1, 0, 0, 0, 0, time.UTC),
		"not a number":        json.Number("x"),
		"not JSON":            json.RawMessage("{"),
		"a failing method":    failing{},
		"a panicking method":  &panicking{},
		"keys that are lists": map[[1]int]int{{1}: 1},
		"keys of any type":    map[any]int{"a": 1},
	} {
		for want, value := range map[string]any{
			`null`:                             bad,
			`[1,null,"a"]`:                     []any{1, bad, "a"},
			`{"a":{"b":[null,2]}}`:             map[string]any{"a": Context{"b": [2]any{bad, 2}}},
			`[{"Bad":null,"Good":1}]`:          []*holder{{Bad: bad, Good: 1}},
			`{"7":{"Bad":[null,[]],"Good":2}}`: map[int]holder{7: {Bad: []any{&bad, []int{}}, Good: 2}},
		} {
			rig.Equal(t, name, readJSON(Context{"x": value}), `{"x":`+want+"}")
		}
	}

	ann := &person{Name: "ann"}
	ann.Friends = []*person{ann, {Name: "bob", Friends: []*person{ann}}}
	list := []any{1, nil}
	list[1] = list
	var pointer any
	pointer = &pointer
	deepest := strings.Repeat("[", jsontape.MaxDepth-2) + "null" + strings.Repeat("]", jsontape.MaxDepth-2)
	for want, value := range map[string]any{
		`{"Name":"ann","Friends":[null,{"Name":"bob","Friends":[null]}]}`: ann,
		`[1,null]`:            list,
		`null`:                pointer,
		`[null,0.5]`:          []float64{math.NaN(), 0.5},
		`{}`:                  map[panicking]int{{}: 1},
		"[2," + deepest + "]": []any{2, nested(100_000)},
		"[3," + deepest + "]": json.RawMessage(flagtest.JSON([]any{3, nested(jsontape.MaxDepth)})),
		`{"C":null,"N":1}`: struct {
			C chan int
			Z panicking `json:",omitzero"`
			N int
		}{N: 1},
	} {
		rig.Equal(t, "what is read", readJSON(Context{"x": value}), `{"x":`+want+"}")
	}
	itself := Context{}
	itself["x"] = map[string]any(itself)
	rig.Equal(t, "a context in itself", readJSON(itself), `{"x":null}`)
}

func TestValuesThatPointToEachOtherAreReadInBoundedWork(t *testing.T) {
	everyone := make([]*person, 40)
	for i := range everyone {
		everyone[i] = &person{Name: "someone"}
	}
	for _, p := range everyone {
		p.Friends = slices.Clone(everyone)
	}
	var doubled any
	for range 100 {
		doubled = []any{doubled, doubled}
	}
	org := map[string]any{"size": map[string]any{"seats": 5}}
	members := make([]any, 5000)
	for i := range members {
		members[i] = map[string]any{"org": org}
	}
	org["members"] = members
	read := new(contextReader).read(Context{"user": everyone[0], "doubled": doubled, "org": org})
	rig.Equal(t, "what conditions read", []any{
		read.Member("user").Member("Name").Text(),
		read.Member("org").Member("size").Member("seats").Text(),
		read.Member("org").Member("members").Len(),
	}, []any{"someone", "5", len(members)})
	if len(read) > 50_000 {
		t.Errorf("there are %d tokens", len(read))
	}
}
