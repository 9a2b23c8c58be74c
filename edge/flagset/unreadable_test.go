package flagset_test

import (
	"errors"
	"fmt"
	"strings"
	"testing"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
)

func leniently(t *testing.T, earlier *flagset.Frozen, text string) *flagset.Frozen {
	t.Helper()
	frozen := frozenOf(t, text, flagset.Reading{Earlier: earlier, Lenient: true})
	flagtest.Equal(t, "the problems of what is served", frozen.Document().Validate(), nil)
	flagtest.Equal(t, "its tag", frozen.Tag(), flagset.Freeze(frozen.Document()).Tag())
	return frozen
}

func unreadableIn(f *flagset.Frozen) string {
	var names []string
	for _, part := range f.Unreadable() {
		names = append(names, part.Kind+" "+part.Name)
	}
	return strings.Join(names, ", ")
}

func TestAFlagThatCannotBeReadKeepsItsLastVersionAndObeysItsKillSwitch(t *testing.T) {
	for cause, strange := range map[string]string{
		"layers: unknown field":          `"layers":{"a":[1]}`,
		"operator: unknown operator":     `"rules":[{"conditions":[{"attribute":"a","operator":"within_km","value":5}]}]`,
		"overrides[0].level: unknown":    `"overrides":[{"level":"region","id":"eu","value":true}]`,
		"overrides[0].weight: unknown":   `"overrides":[{"level":"user","id":"u","value":true,"weight":1}]`,
		"rollout.hash: unknown":          `"rollout":{"percentage":5,"hash":"sha1"}`,
		"rollout: expected an object":    `"rollout":[5]`,
		"nesting is deeper":              `"metadata":` + strings.Repeat(`{"a":`, 40) + "1" + strings.Repeat("}", 40),
		"requires[0].flag: unknown flag": `"requires":["nowhere"]`,
		"dependency cycle":               `"requires":["f"]`,
	} {
		document := func(fields string, otherIsKilled bool) string {
			return fmt.Sprintf(`{"flags":{"f":{%s},"other":{"default":true,"killSwitch":%t}}}`, fields, otherIsKilled)
		}
		expect := func(frozen *flagset.Frozen, want string) {
			t.Helper()
			flagtest.Equal(t, cause, string(flagtest.JSON(frozen.Document().Flags["f"])), want)
			flagtest.Equal(t, cause+": the other's kill", frozen.Document().Flags["other"].KillSwitch, true)
			flagtest.Equal(t, cause+": the names", unreadableIn(frozen), "flag f")
			if got := frozen.Unreadable()[0].Cause; !strings.Contains(got, cause) {
				t.Errorf("the cause is %q, and not %q", got, cause)
			}
		}
		frozen := leniently(t, nil, document(`"default":true`, false))
		frozen = leniently(t, frozen, document(strange, true))
		expect(frozen, `{"default":true}`)
		frozen = leniently(t, frozen, document(strange+`,"killSwitch":true`, true))
		expect(frozen, `{"default":true,"killSwitch":true}`)
		frozen = leniently(t, frozen, document(`"active":false,`+strange, true))
		expect(frozen, `{"default":true,"active":false}`)
		frozen = leniently(t, frozen, document(strange, true))
		expect(frozen, `{"default":true}`)
		flagtest.Equal(t, "once it can be read", unreadableIn(leniently(t, frozen, document("", true))), "")

		frozen = leniently(t, nil, document(`"default":true,"clientVisible":true,`+strange, true))
		expect(frozen, `{"active":false,"clientVisible":true}`)
		expect(leniently(t, frozen, document(strange+`,"killSwitch":true`, true)), `{"active":false,"killSwitch":true}`)

		if _, err := flagset.ParseFrozen([]byte(document(strange, true)), flagset.Reading{}); err == nil {
			t.Errorf("%s: a strict reading takes it", cause)
		}
	}
}

func TestWhatDependsOnAnUnreadablePart(t *testing.T) {
	const (
		plain   = `{"conditions":[{"attribute":"a","operator":"exists"}]}`
		strange = `{"conditions":[{"attribute":"a","operator":"new"}]}`
		user    = `"user":{"rules":[{"conditions":[{"operator":"not_in_segment","value":"s"}]}]}`
		sizes   = `"variants":[{"name":"s","value":1},{"name":"l","value":2}],"default":"l"`
	)
	for _, c := range []struct{ earlier, text, unreadable, served string }{
		{
			earlier:    `{"segments":{"s":` + plain + `},"flags":{}}`,
			text:       `{"segments":{"s":` + strange + `},"flags":{"a":{}}}`,
			unreadable: "segment s",
			served:     `"segments":{"s":` + plain + `},"flags":{"a":{}}`,
		},
		{
			text:       `{"segments":{"s":` + strange + `},"flags":{` + user + `}}`,
			unreadable: "flag user, segment s",
			served:     `"flags":{"user":{"active":false}}`,
		},
		{
			text:       `{"flags":{"a":{` + sizes + `,"new":1},"b":{"requires":[{"flag":"a","value":"l"}]}}}`,
			unreadable: "flag a",
			served: `"flags":{"a":{"default":"l","variants":[{"name":"s","value":1},{"name":"l","value":2}],"active":false},` +
				`"b":{"requires":[{"flag":"a","value":"l"}]}}`,
		},
		{
			earlier:    `{"segments":{"s":` + plain + `},"flags":{` + user + `}}`,
			text:       `{"flags":{"user":{"new":1}}}`,
			unreadable: "flag user",
			served:     `"flags":{"user":{"active":false}}`,
		},
		{
			earlier:    `{"flags":{"a":{"default":true}}}`,
			text:       `{"flags":{"a":{"default":true,"killSwitch":{"by":"someone"}}}}`,
			unreadable: "flag a",
			served:     `"flags":{"a":{"default":true,"killSwitch":true}}`,
		},
		{
			text:       `{"layers":{},"plans":{"p":{"price":1}},"flags":{"a":null,"b/c":{}}}`,
			unreadable: "field layers, flag b/c, plan p",
			served:     `"flags":{"a":{}}`,
		},
	} {
		var earlier *flagset.Frozen
		if c.earlier != "" {
			earlier = leniently(t, nil, c.earlier)
		}
		frozen := leniently(t, earlier, c.text)
		flagtest.Equal(t, c.text, unreadableIn(frozen), c.unreadable)
		flagtest.Equal(t, c.text, string(frozen.JSON()), `{"version":1,`+c.served+"}\n")
	}
}

func TestEvenALenientReadingRefusesWhatIsNoDocument(t *testing.T) {
	for _, text := range []string{`{"version":2,"flags":{}}`, `{"flags":{"a":{"new":1}}`, `{"flags":{"a":{"new":}}}`, `{"error":"no"}`} {
		if _, err := flagset.ParseFrozen([]byte(text), flagset.Reading{Lenient: true}); err == nil {
			t.Errorf("%s is taken", text)
		}
	}
}

func TestEveryFlagMayBeUnreadable(t *testing.T) {
	var flags []string
	for n := range 3000 {
		flags = append(flags, fmt.Sprintf(`"f%d":{"rollout":{"percentage":1,"hash":"new"},"stage":"new"}`, n))
	}
	frozen := leniently(t, nil, `{"flags":{`+strings.Join(flags, ",")+"}}")
	flagtest.Equal(t, "the unreadable and all flags", []int{len(frozen.Unreadable()), len(frozen.Document().Flags)}, []int{3000, 3000})
}

func TestDifferencesGoOnBesideAnUnreadableFlag(t *testing.T) {
	const text = `{"revision":%d,"flags":{"a":{"killSwitch":%t},"new":{"owner":%q}}}`
	states := []*flagset.Frozen{frozenOf(t, fmt.Sprintf(text, 1, false, "x"), flagset.Reading{})}
	states = append(states, frozenOf(t, fmt.Sprintf(text, 2, true, "x"), flagset.Reading{Earlier: states[0]}))
	states = append(states, frozenOf(t, fmt.Sprintf(text, 3, true, "y"), flagset.Reading{Earlier: states[1]}))
	// To this reader, the upstream's field is unknown.
	sent := strings.Replace(string(states[0].JSON()), "owner", "steward", 1)
	edge := frozenOf(t, sent, flagset.Reading{Lenient: true, Claimed: states[0].Tag()})

	edge, err := edge.Apply(flagset.Between(states[0], states[1]).Line, nil)
	flagtest.Equal(t, "the error", err, nil)
	flagtest.Equal(t, "the kill", edge.Document().Flags["a"].KillSwitch, true)
	flagtest.Equal(t, "the names", unreadableIn(edge), "flag new")
	flagtest.Equal(t, "the upstream's tag", edge.UpstreamTag(), states[1].Tag())
	flagtest.Equal(t, "its own tag", edge.Tag(), flagset.Freeze(edge.Document()).Tag())

	_, err = edge.Apply(flagset.Between(states[1], states[2]).Line, nil)
	flagtest.Equal(t, "a change to that flag needs the whole document", errors.Is(err, flagset.ErrUnreadable), true)
}
