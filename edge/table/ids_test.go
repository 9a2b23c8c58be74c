package table

import "testing"

func TestIDsAreReadAsTheEvaluatorReadsThem(t *testing.T) {
	both := func(user string) IDs { return IDs{User: user, TargetingKey: user} }
	for context, want := range map[string]IDs{
		`{"userId":"a\u0062\"c"}`:                both(`ab"c`),
		`{"user\u0049d":"u"}`:                    both("u"),
		`{"userId":null,"targetingKey":"k"}`:     both("k"),
		`{"userId":"","targetingKey":"k"}`:       both("k"),
		`{"userId":"first","userId":"last"}`:     both("last"),
		`{"userId":1e3}`:                         both("1000"),
		`{"userId":12345678901234567890123}`:     both("12345678901234567890123"),
		`{"userId":"u","targetingKey":"k"}`:      {User: "u", TargetingKey: "k"},
		`{"tenantId":null,"organizationId":7.0}`: {Tenant: "7"},
		`{"userId":null}`:                        {},
		`{"userId":1.5}`:                         {},
		`{"userId":["u"],"tenantId":{}}`:         {},
		`{"other":{"userId":"u"}}`:               {},
		`{"userId":"u"`:                          {},
	} {
		if got := IDsOf([]byte(context)); got != want {
			t.Errorf("%s: got %+v, want %+v", context, got, want)
		}
	}
}
