package jsontape

import (
	"bytes"
	"encoding/json"
	"errors"
	"reflect"
	"strings"
	"testing"
	"unicode/utf8"
)

func decode(t *testing.T, data []byte) (value any) {
	t.Helper()
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	if err := decoder.Decode(&value); err != nil {
		t.Fatalf("%v in %q", err, data)
	}
	return value
}

// FuzzParse holds the parser to encoding/json, but for the depth limit and bad UTF-8.
func FuzzParse(f *testing.F) {
	for _, seed := range []string{
		`{"a":[1,-2.5e+3,true,false,null,{}],"b":{"c":[]}}`, ` "\u00e9\ud83d\ude00\ud800x\/\b\"" `, `"é"`, "\"\xff\"", "\"a\nb\"",
		`NaN`, `1.2.3`, `01`, `"\x"`, `"\u12"`, `"\u+123"`, `[1,]`, `{"a":1,}`, `{"a"}`, `{a:1}`, `[`, `tru`, ``, `{} {}`, "{}\x00", strings.Repeat("[", 40),
	} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		value, err := new(Tape).Parse(string(data))
		if syntax, ok := errors.AsType[*SyntaxError](err); ok && syntax.TooDeep {
			return
		}
		if valid := json.Valid(data) && utf8.Valid(data); valid != (err == nil) {
			t.Fatalf("valid is %v, but the error is %v", valid, err)
		}
		if err == nil && !reflect.DeepEqual(decode(t, value.AppendJSON(nil)), decode(t, data)) {
			t.Fatalf("read as %s", value.AppendJSON(nil))
		}
	})
}

func TestTheDepthLimit(t *testing.T) {
	for depth, allowed := range map[int]bool{32: true, 33: false} {
		if _, err := new(Tape).Parse(strings.Repeat("[", depth) + strings.Repeat("]", depth)); (err == nil) != allowed {
			t.Errorf("depth %d: %v", depth, err)
		}
	}
}
