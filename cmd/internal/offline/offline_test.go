package offline

import (
	"errors"
	"fmt"
	"os"
	"strings"
	"testing"
	"testing/iotest"
	"testing/synctest"
	"time"

	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/loadtest/rig"
)

func compile(t *testing.T, text string) *table.Table {
	t.Helper()
	compiled, err := Compile(rig.WriteFile(t, "flags", text))
	rig.Must(t, err)
	return compiled
}

func TestContextsAreReadAsEditorsAndSinksWriteThem(t *testing.T) {
	const lines = "\uFEFF{\"a\":1}\r\n\n\uFEFF" + `{"context":{"b":2},"results":{}}` + "\n[]"
	contexts, err := ReadContexts(strings.NewReader(lines), 2)
	rig.Must(t, err)
	rig.Equal(t, "the first two", contexts, []string{`{"a":1}`, `{"b":2}`})
	_, err = ReadContexts(strings.NewReader(lines), 3)
	rig.Contains(t, fmt.Sprint(err), "line 4: a context is a JSON object")
}

func TestLinesThatCannotBeRead(t *testing.T) {
	for text, want := range map[string]string{
		"ok\nZo\xeb": "line 2: the text is not UTF-8",
		"ok\n" + strings.Repeat("x", maxLineBytes+1): "line 2: longer than the limit of 16 MiB",
	} {
		_, err := ReadLines(strings.NewReader(text))
		rig.Contains(t, fmt.Sprint(err), want)
	}
}

func TestADiffNeverRoundsSomebodyDownToNobody(t *testing.T) {
	before, after := compile(t, "flags: {f: {}}"), compile(t, "flags: {f: {overrides: [{level: tenant, id: acme, value: true}]}}")
	diff, err := Replay(before, after, strings.NewReader(strings.Repeat("{}\n", 19_999)+`{"tenantId":"acme"}`), time.Now())
	rig.Must(t, err)
	var out strings.Builder
	rig.Must(t, WriteDiff(&out, diff))
	rig.Contains(t, out.String(), "acme", "1 of 20,000 contexts change (<0.01%).")
}

func TestEvalHintsAtAMisspeltKey(t *testing.T) {
	eval := NewEval(compile(t, "flags: {search: {default: true}}"), []string{"serach", "unlike-any"}, time.Now(), false)
	var hints, answers strings.Builder
	eval.WriteHints(&hints)
	rig.Equal(t, "the hints", hints.String(), "serach: there is no such flag; did you mean \"search\"?\n")
	rig.Must(t, eval.Stream(&answers, strings.NewReader("{}\n{}")))
	rig.Equal(t, "flags not found", strings.Count(answers.String(), "not_found"), 4)
}

const unleashFile = `{"version":2,"features":[%s],"segments":[{"id":1,"constraints":[]}]}`

func TestUnleashsFilesAreComparedButNotValidated(t *testing.T) {
	const flag = `{"name":%q,"enabled":%t,"strategies":[]}`
	old := fmt.Sprintf(unleashFile, fmt.Sprintf(flag+","+flag+","+flag, "same", true, "changed", true, "gone", true))
	now := fmt.Sprintf(unleashFile, fmt.Sprintf(flag+","+flag+","+flag, "same", true, "changed", false, "new", true))
	report := CompareUnleash(compile(t, old), compile(t, now))
	var effects []string
	for _, account := range report {
		effects = append(effects, account.Effect+" "+account.Name)
	}
	rig.Equal(t, "the effects", effects, []string{"changed changed", "removed gone", "added new"})

	_, _, err := Check(rig.WriteFile(t, "unleash.json", old), time.Now())
	rig.Contains(t, fmt.Sprint(err), "looks like a file of Unleash's")
}

func TestUnleashsFileIsReadFromAPipe(t *testing.T) {
	from, to, err := os.Pipe()
	rig.Must(t, err)
	defer from.Close()
	_, err = fmt.Fprintf(to, unleashFile, `{"name":"f","enabled":true}`)
	rig.Must(t, errors.Join(err, to.Close()))
	compiled, err := Compile(fmt.Sprint("/dev/fd/", from.Fd()))
	rig.Must(t, err)
	rig.Equal(t, "the keys", compiled.Keys(), []string{"f"})
}

func TestAMistakeInOurOwnFileIsNotBlamedOnUnleash(t *testing.T) {
	_, err := Compile(rig.WriteFile(t, "flags.json", `{"flags":{"f":{"defualt":true}}}`))
	rig.Contains(t, fmt.Sprint(err), "flags.f.defualt")
}

func TestProgressIsDrawnTenTimesASecondAtMost(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var screen strings.Builder
		progress := &Progress{From: iotest.OneByteReader(strings.NewReader("0123456789")), Terminal: &screen, Size: 10}
		for range 5 {
			_, _ = progress.Read(make([]byte, 1))
			time.Sleep(30 * time.Millisecond)
		}
		rig.Equal(t, "the screen", screen.String(), "\r[===                           ]  10%\r[===============               ]  50%")
	})
}
