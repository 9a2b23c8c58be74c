package analytics

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

// usersOf lists who had what, from the results and the groups alike, and then takes both out.
func usersOf(b *Batch) map[string]bool {
	users := map[string]bool{}
	for i, e := range b.Events {
		for flag, r := range e.Results {
			if user := table.IDsOf(e.Context).User; user != "" {
				users[fmt.Sprint(e.Time.Round(time.Hour).UTC(), e.SampleRate, flag, Label(r.Variant, r.Enabled), UserHash(user))] = true
			}
		}
		b.Events[i].Results = nil
	}
	for _, s := range b.UserGroups {
		for _, user := range s.Users {
			users[fmt.Sprint(s.Time.Round(time.Hour).UTC(), s.SampleRate, s.Flag, s.Label, user)] = true
		}
	}
	b.UserGroups = nil
	return users
}

func TestASummaryAgreesWithTheWholeBatch(t *testing.T) {
	event := func(user, variant string) string {
		return `{"time":"2027-01-05T09:00:00.123Z","revision":42,"sampleRate":0.01,"context":{"userId":"` + user + `","a":[1]},"results":` +
			`{"sso":{"enabled":true,"value":{"a":1},"variant":"` + variant + `","source":"rule","ruleId":"r"},"f":{"enabled":false,"variant":null}}}` + "\n"
	}
	const head = `{"type":"batch","format":1,"id":"1","time":"2027-01-05T09:00:01Z"}` + "\n"
	whole := event("u1", "a") + event(`u\"2`, "a") + event("u3", `\u00e9`) +
		`{"type":"count","flag":"sso","variant":"off","source":"not_entitled","enabled":false,"count":1200}` + "\n" +
		`{"type":"count","flag":"sso","variant":"on","source":"rule","enabled":true,"count":30,"bulk":20}` + "\n"
	summary, _ := Summarize([]byte(head + whole))
	flagtest.Equal(t, "groups, one for each result that differs", len(summary.UserGroups), 3)

	g, taken := flagtest.NewGenerator(1), 0
	pieces := strings.Fields(`" { } [ , : \u00e9 - 1 .5 e9 null true x ,"results":{`)
	for range 20_000 {
		at := g.IntN(len(whole))
		text := head + whole[:at] + pieces[g.IntN(len(pieces))] + whole[min(at+g.IntN(5), len(whole)):]
		quick, err := Summarize([]byte(text))
		slow, wantErr := ParseBatch([]byte(text))
		flagtest.Equal(t, text, fmt.Sprint(err), fmt.Sprint(wantErr))
		if err == nil {
			taken++
			flagtest.Equal(t, text, usersOf(quick), usersOf(slow))
			flagtest.Equal(t, text, quick, slow)
		}
	}
	if taken < 1000 {
		t.Errorf("only %d batches were taken", taken)
	}
}

func TestBadUsersLinesAreRefused(t *testing.T) {
	tooMany := `"hashes":[` + strings.Join(slices.Repeat([]string{"1"}, 65), ",") + "]"
	for _, fields := range []string{tooMany, `"flags":{"f":{"on":"xyz"}}`, `"events":-1`} {
		flagtest.Equal(t, fields, new(Batch).readLine([]byte(`{"type":"users",`+fields+"}")) != nil, true)
	}
}
