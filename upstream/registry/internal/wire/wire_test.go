package wire

import (
	"testing"
	"time"

	"github.com/flagedge/flagedge/loadtest/rig"
)

func TestTimesAndJSONSurviveEncoding(t *testing.T) {
	type values struct {
		Set, Unset Time
		Text, None JSON
	}
	in := values{Set: At(time.Date(2026, 1, 2, 3, 4, 5, 6e6, time.UTC)), Text: `{"a":"<b>"}`}
	text := string(Encode(in))
	rig.Equal(t, "the text", text, `{"Set":"2026-01-02T03:04:05.006Z","Unset":null,"Text":{"a":"<b>"},"None":null}`)
	rig.Equal(t, "the values", rig.Decode[values](t, text), in)
	rig.Equal(t, "damaged JSON", string(Encode(JSON(`{"a`))), `"{\"a"`)
}
