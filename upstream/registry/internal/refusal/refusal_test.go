package refusal

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

func TestTextThatCannotBeStoredIsRefused(t *testing.T) {
	for text, refused := range map[string]bool{"": false, "é\n": false, strings.Repeat("x", 10_000): false, strings.Repeat("x", 10_001): true, "a\x00": true, "\xff": true} {
		rig.Equal(t, fmt.Sprintf("%.20q is refused", text), CheckText("reason", text) != nil, refused)
	}
}

func TestANameInARefusalIsQuotedAndCutShort(t *testing.T) {
	refused, _ := errors.AsType[*api.Error](NotFound("flag", "a\n"+strings.Repeat("x", 500)))
	want := &api.Error{Status: 404, Code: "NOT_FOUND", Message: `there is no flag "a\n` + strings.Repeat("x", 118) + `"`}
	rig.Equal(t, "the refusal", refused, want)
}
