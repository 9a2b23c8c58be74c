package analytics

import (
	"slices"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/internal/jsontape"
)

func TestThePlainReaderAgreesWithEncodingJSON(t *testing.T) {
	g, taken := flagtest.NewGenerator(1), 0
	pieces := strings.Fields(`" { } [ , : \u00e9 - 1 .5 e9 null true x`)
	for _, whole := range []string{
		`{"time":"2027-01-05T09:30:00.123Z","revision":42,"sampleRate":0.01,"context": {"userId":"u\"1","a":[1]} ,"results":` +
			`{"sso":{"enabled":true,"value":{"a":1},"variant":"b","source":"rule","ruleId":"r"},"f":{"enabled":false,"variant":null}}}`,
		`{"type":"count","flag":"sso","variant":"off","source":"not_entitled","enabled":false,"count":1200}`,
	} {
		for round := range 20_000 {
			line := whole
			if round > 0 {
				at := g.IntN(len(whole))
				line = whole[:at] + pieces[g.IntN(len(pieces))] + whole[min(at+g.IntN(5), len(whole)):]
			}
			var quick, slow Batch
			done := quick.readPlainLine(&jsontape.Tape{}, line)
			flagtest.Equal(t, "an edge's own line is taken", done || round > 0, true)
			if done {
				taken++
				flagtest.Equal(t, line, slow.readLine([]byte(line)), nil)
			}
			flagtest.Equal(t, line, quick, slow)
		}
	}
	if taken < 1000 {
		t.Errorf("only %d lines were taken", taken)
	}
}

func TestBadUsersLinesAreRefused(t *testing.T) {
	tooMany := `"hashes":[` + strings.Join(slices.Repeat([]string{"1"}, 65), ",") + "]"
	for _, fields := range []string{tooMany, `"flags":{"f":{"on":"xyz"}}`, `"events":-1`} {
		flagtest.Equal(t, fields, new(Batch).readLine([]byte(`{"type":"users",`+fields+"}")) != nil, true)
	}
}
