package params

import (
	"fmt"
	"testing"

	"github.com/flagedge/flagedge/loadtest/rig"
)

var declared = []Param{Text("reason"), Bool("dryRun"), Int("limit", 1, 10), OneOf("format", "csv")}

func TestWhatAQueryGives(t *testing.T) {
	for query, want := range map[string]Values{
		"":                            {},
		"&&reason=a+b%3B&":            {"reason": "a b;"},
		"dryRun":                      {"dryRun": true},
		"dry%52un=0&limit=10":         {"dryRun": false, "limit": 10},
		"limit=&format=&environment=": {"limit": nil, "format": nil, "environment": ""},
	} {
		values, err := Parse(query, declared, false)
		rig.Must(t, err)
		rig.Equal(t, query, values, want)
	}
}

func TestARefusalNamesTheParameterAndListsTheOthers(t *testing.T) {
	for query, want := range map[string]string{
		"dry_run=1":       `"dry_run" is unknown (did you mean "dryRun"?)`,
		"=1":              `"" is unknown`,
		"limit=&limit=2":  `"limit" is given more than once`,
		"limit=11":        `"limit" must be a whole number from 1 to 10`,
		"dryRun=yes":      `"dryRun" must be true or false`,
		"format=CSV":      `"format" must be one of [csv]`,
		"reason=a;dryRun": `"reason" cannot be read`,
		"reason=100%":     `"reason" cannot be read`,
		"%zz=1":           `"%zz" cannot be read`,
	} {
		_, err := Parse(query, declared, false)
		rig.Contains(t, fmt.Sprint(err), want, "this route takes reason, dryRun, limit, format and environment")
	}
	_, err := Parse("dry-run", nil, false)
	rig.Contains(t, fmt.Sprint(err), "this route has no dry run")
}

func TestSkippingUnknownParametersStillChecksTheDeclaredOnes(t *testing.T) {
	values, err := Parse("utm=a;b&utm=%&environment=qa", nil, true)
	rig.Must(t, err)
	rig.Equal(t, "the values", values, Values{"environment": "qa"})
	_, err = Parse("environment=qa&environment=prod", nil, true)
	rig.Contains(t, fmt.Sprint(err), "more than once")
}
