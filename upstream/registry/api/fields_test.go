package api

import (
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func TestFieldsFollowAnItemToItsNewPlace(t *testing.T) {
	const a, b = `{"id":"a","value":true}`, `{"id":"b","value":true}`
	before := wire.JSON(`{"rules":[` + a + `,` + b + `],"overrides":[{"level":"user","id":"u","value":true}],"tenants":["x","y"]}`)
	for edit, want := range map[[2]string]string{
		{`[` + a, `[{"id":"c"},` + a}:                     `rules[0]:  to {"id":"c"}`,
		{a + `,`, ``}:                                     `rules[0]: ` + a + ` to `,
		{a + `,` + b, b + `,` + a}:                        `rules[0].position: 1 to 0; rules[1].position: 0 to 1`,
		{a + `,` + b, `{"id":"b","value":false}`}:         `rules[0].value: true to false; rules[0]: ` + a + ` to `,
		{`"id":"a"`, `"id":"c"`}:                          `rules[0].id: "a" to "c"`,
		{`"id":"u","value":true`, `"id":"u","value":"v"`}: `overrides[user u].value: true to "v"`,
		{`"id":"u"`, `"id":"w"`}:                          `overrides[user u]: {"value":true} to ; overrides[user w]:  to {"value":true}`,
		{`"y"]`, `"z"]`}:                                  `tenants: ["x","y"] to ["x","z"]["z"]["y"]`,
	} {
		after := strings.Replace(string(before), edit[0], edit[1], 1)
		var got []string
		for _, f := range (Delta{Before: before, After: wire.JSON(after)}).Fields() {
			got = append(got, fmt.Sprintf("%s: %s to %s%s%s", f.Field, f.Before, f.After, f.Added, f.Removed))
		}
		rig.Equal(t, after, strings.Join(got, "; "), want)
	}
}
