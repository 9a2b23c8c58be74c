package change_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/changetest"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const mergeBase = "flags: {f: {owner: web, rollout: {percentage: 10}, overrides: [{level: user, id: a, value: true}]}, g: {default: true}}"

// edited is the base, with each text replaced by the next.
func edited(texts ...string) string { return " " + strings.NewReplacer(texts...).Replace(mergeBase) }

func TestAMergeKeepsLiveEdits(t *testing.T) {
	for _, c := range []struct {
		steps []string
		want  string
	}{
		{[]string{`update f {"percentage":30}`, "import+merge" + edited("web", "data")}, edited("web", "data", "10", "30")},
		{[]string{`update f {"rollout":{"by":"plan"}}`, "import+merge" + edited("10", "20")}, edited("10", "20, by: plan")},
		{[]string{`update f {"percentage":20}`, "import+merge" + edited("10", "20")}, edited("10", "20")},
		{[]string{`create h {}`, "import+merge" + edited(", g: {default: true}", "")}, edited("g: {default: true}", "h: {}")},
		{[]string{"delete g", "import+merge" + edited()}, edited(", g: {default: true}", "")},
		{[]string{`set-override f {"level":"user","id":"b","value":true}`, "import+merge" + edited("id: a", "id: c")}, edited("id: a", "id: b, value: true}, {level: user, id: c")},
		{[]string{`update f {"percentage":30,"name":"n"}`, "import+merge+theirs" + edited("10", "20")}, edited("10", "20", "web", "web, name: n")},
		{[]string{"kill g", "import+merge" + edited("default", "owner: x, default")}, edited("default", "killSwitch: true, owner: x, default")},
		{[]string{"rollback f", "import+merge+theirs" + edited("10", "20")}, edited("10", "0")},
		{[]string{"rollback f", "rollback g", "kill g", `update f {"name":"n"}`, "import+merge+lift" + edited()}, edited("web", "web, name: n")},
		// The file is remembered even where it changes nothing.
		{[]string{`update f {"percentage":20}`, "import+merge" + edited("10", "20"), `update f {"percentage":30}`, "import+merge" + edited("10", "20")}, edited("10", "30")},
		// A first merge deletes no flag, field or override.
		{[]string{"import+merge+source=other flags: {f: {rollout: {percentage: 20}}, g: {default: false}, h: {}}"}, edited("10", "20", "{default: true}", "{}, h: {}")},
		{[]string{"import+merge+source=other flags: {h: {}}", "import+merge" + edited(), "import+merge+source=other flags: {i: {}}"}, edited("g: ", "i: {}, g: ")},
	} {
		world := changetest.NewWorld(t, mergeBase)
		_, err := play(t, world, c.steps...)
		rig.Must(t, err)
		rig.Equal(t, fmt.Sprint(c.steps), wire.JSONOf(world.Document), wire.JSONOf(changetest.NewWorld(t, c.want).Document))
	}
}

func TestAMergeNamesEachConflict(t *testing.T) {
	world := changetest.NewWorld(t, mergeBase)
	_, err := play(t, world, `update f {"percentage":30,"owner":"ops"}`, `remove-override f {"level":"user","id":"a"}`, `update g {"owner":"x"}`,
		"import+merge"+edited("10", "20", "web", "data", "value: true", "value: false", ", g: {default: true}", ""))
	refused, _ := errors.AsType[*api.Error](err)
	var fields []string
	for _, conflict := range refused.Problems {
		fields = append(fields, conflict.Field)
	}
	rig.Equal(t, "the conflicts", fields, []string{"flags.f.overrides.user a", "flags.f.owner", "flags.f.rollout.percentage", "flags.g"})
	rig.Equal(t, "a cause", refused.Problems[2].Cause, "the registry has set it to 30, and the file has set it to 20")
}

func TestAMergeMustLeaveAValidDocument(t *testing.T) {
	_, err := play(t, changetest.NewWorld(t, mergeBase), `create h {"requires":["g"]}`, "import+merge"+edited(", g: {default: true}", ""))
	rig.Contains(t, fmt.Sprint(err), "does not fit the registry's own edits", "flags.h.requires")
}
