package simulation

import (
	"encoding/json"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/sets"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Rule 4: no acknowledged write is lost. So a write changes what it names, and says so if it changes more.

// alsoChanges has the other kind of part that an action may change.
var alsoChanges = map[change.Action]string{change.Promote: "segment", change.Delete: "plan", change.Restore: "plan"}

func (m *model) checkOnlyNamedPartsChange(w *acceptedWrite) {
	for _, part := range differing(partsOf(m.document()), partsOf(w.served.Document())) {
		kind, name, _ := strings.Cut(part, " ")
		require(w.names(kind, name) || alsoChanges[w.Action] == kind, "rule 4: a write changes what it does not name", "%s", part)
	}
	if w.Action == change.PatchSegment {
		checkPatchedList(m.document().Segments[w.Name], w.served.Document().Segments[w.Name], w.Body)
	}
	was, is := m.flag(w.Name), w.flag(w.Name)
	if was == nil || is == nil {
		return
	}
	switch w.Action {
	case change.Promote:
		checkGuardsStay(was, is)
	case change.Rollback:
		removed := len(serving.RolloutOf(was).Schedule) + len(serving.RolloutOf(was).IncludeTenants)
		require(removed == 0 || w.warns("revert"), "rule 4: a rollback does not say what it removed", "%s", w.Name)
	case change.Update:
		patch := as[wire.Object](json.RawMessage(w.Body))
		require(was.Rollout == nil || is.Rollout != nil || patch["rollout"] != nil || w.warns("rollout"),
			"rule 4: a patch removes a rollout without a word", "%s", w.Name)
		for _, field := range differing(as[wire.Object](was), as[wire.Object](is)) {
			require(patch[field] != nil || field == "rollout" || patch["defaultEnabled"] != nil,
				"rule 4: a patch changes a field that it does not name", "%s", field)
		}
	}
}

// checkPatchedList takes segments as the generator makes them, with one list of texts.
func checkPatchedList(was, is *flagset.Segment, body []byte) {
	patch := as[struct{ Add, Remove []string }](json.RawMessage(body))
	listOf := func(s *flagset.Segment) []string { return as[struct{ Value []string }](s.Conditions[0]).Value }
	want := slices.Concat(sets.Subtract(listOf(was), patch.Remove), sets.Subtract(patch.Add, listOf(was)))
	require(slices.Equal(listOf(is), want), "rule 4: a segment's patch does not do what it says",
		"%s and %s give %s", listOf(was), body, listOf(is))
}

func (w *acceptedWrite) warns(of string) bool {
	return slices.ContainsFunc(w.answer.Warnings, func(warning string) bool { return strings.Contains(warning, of) })
}

func checkGuardsStay(was, is *flagset.Flag) {
	guardsOf := func(f *flagset.Flag) string {
		return string(wire.Encode([]any{f.KillSwitch, f.RequiresApproval, f.Sensitive, f.Overrides}))
	}
	stay := guardsOf(was) == guardsOf(is)
	stay = stay && (was.AutoRollback == nil || wire.JSONOf(was.AutoRollback) == wire.JSONOf(is.AutoRollback))
	for _, tenant := range serving.RolloutOf(was).ExcludeTenants {
		stay = stay && slices.Contains(serving.RolloutOf(is).ExcludeTenants, tenant)
	}
	require(stay, "rule 4: a promotion removes the target's guards", "%s\nbecomes %s", wire.Encode(was), wire.Encode(is))
}

func (m *model) checkImport(w *acceptedWrite) {
	file, err := flagset.Parse("", w.Body)
	must(err)
	if w.Merge {
		m.checkMerge(w, partsOf(file))
	} else {
		served := partsOf(w.served.Document())
		for _, part := range differing(partsOf(file), served) {
			require(m.mayBeHeld(part), "rule 4: an import leaves out part of its file", "%s is %s", part, served[part])
		}
	}
	m.file = partsOf(file)
}

func (m *model) checkMerge(w *acceptedWrite, file map[string]string) {
	live, served := partsOf(m.document()), partsOf(w.served.Document())
	for _, part := range slices.Concat(differing(live, served), differing(m.file, file)) {
		switch {
		case m.file == nil && live[part] != "":
			require(served[part] != "", "rule 4: a first merge deletes something", "%s", part)
		case m.mayBeHeld(part):
		case m.file[part] == file[part]:
			require(false, "rule 4: a merge undoes a live edit", "%s\nwas %s\nis %s", part, live[part], served[part])
		case m.file[part] == live[part]:
			require(served[part] == file[part], "rule 4: a merge leaves out a change", "%s is %s", part, served[part])
		case !w.Theirs && live[part] != file[part]:
			checkBothEditsStay(part, m.file[part], live[part], file[part], served[part])
		}
	}
}

// checkBothEditsStay is for a part that both sides have edited, and that was merged all the same.
func checkBothEditsStay(part string, versions ...string) {
	var fields [4]wire.Object
	for i, text := range versions {
		require(i == 0 || text != "", "rule 4: a merge deletes what has been edited, or edits what is deleted", "%s", part)
		_ = json.Unmarshal([]byte(text), &fields[i])
	}
	base, live, file, served := fields[0], fields[1], fields[2], fields[3]
	for _, name := range differing(live, served) {
		isEdited := func(side wire.Object) bool { return string(side[name]) != string(base[name]) }
		hasParts := name == "rollout" || name == "overrides" || name == "metadata"
		require(isEdited(file) && (!isEdited(live) || hasParts), "rule 4: a merge undoes a live edit", "%s: %s", part, name)
	}
}

// mayBeHeld is true of a flag that is stopped. A kill switch that another write has set counts as well.
func (m *model) mayBeHeld(part string) bool {
	key, isFlag := strings.CutPrefix(part, "flag ")
	_, isRolledBack := m.stops[stopOfFlag{key: key, kind: rolledBack}]
	return isFlag && (isRolledBack || m.last[key] != nil && m.last[key].KillSwitch)
}
