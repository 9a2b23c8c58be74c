package table_test

import (
	"fmt"
	"reflect"
	"testing"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/internal/flagtest"
	"github.com/flagedge/flagedge/edge/table"
)

func TestAFallbackIsWhatAKillServesOrWhatEveryoneGetsFromThenOn(t *testing.T) {
	kill := func(f *flagset.Flag) { f.KillSwitch = true }
	common := 0
	for seed := range 400 {
		g := flagtest.NewGenerator(seed)
		frozen := flagset.Freeze(flagtest.Parse(t, string(g.Document())))
		forced := table.Forced{fmt.Sprint("f", g.IntN(12)): []string{"on", "off", "b", "50%", "100%"}[g.IntN(5)]}
		compiled := table.Update(nil, frozen, forced, nil)
		now := g.Time()
		var later []map[string]table.Result
		for range 60 {
			p := probe{context: flagtest.JSON(g.Context()), now: g.Time()}
			if p.now.Before(now) {
				p.now = now
			}
			later = append(later, resultsOf(t, compiled, p))
		}
		for number, key := range compiled.Keys() {
			killed := table.Update(compiled, withFlag(frozen, key, kill), forced, nil)
			fallback := compiled.Fallback(int32(number), now)
			if reflect.DeepEqual(fallback, new(evaluate(t, killed, key, "{}", now)).Answer()) {
				continue
			}
			common++
			where := fmt.Sprintf("seed %d, %s from %v", seed, key, now)
			for _, results := range later {
				flagtest.Equal(t, where, new(results[key]).Answer(), fallback)
			}
		}
	}
	if common < 100 {
		t.Errorf("only %d fallbacks were a common answer", common)
	}
}

func TestFallbacks(t *testing.T) {
	const (
		others = `
  all: {default: true}
  half: {rollout: {percentage: 50}}
  none: {}
  soon: {rollout: {percentage: 50, schedule: [{at: 2030-01-01, percentage: 100}]}}
  either: {variants: [{name: a}, {name: b}], overrides: [{level: user, id: u, value: b}]}`
		rule     = `rules: [{conditions: [{attribute: x, operator: exists}], `
		override = `overrides: [{level: user, id: u, `
		booleans = `variants: [{name: "yes", value: true}, {name: "no", value: false}]`
		on, off  = "true true ", "false false "
	)
	for flag, want := range map[string][2]string{
		`default: true`:                    {on, on},
		`default: true, killSwitch: true`:  {off, off},
		`default: true, active: false`:     {off, off},
		`default: true, minVersion: "1.0"`: {off, off},
		`default: true, entitlement: true`: {off, off},
		`default: true, userOptIn: true`:   {off, off},
		`default: true, stage: beta`:       {off, off},

		`rollout: {percentage: 100}`:                                                 {on, on},
		`rollout: {percentage: 99.999}`:                                              {off, off},
		`rollout: {percentage: 100, includeTenants: [t]}`:                            {on, on},
		`rollout: {percentage: 100, excludeTenants: [t]}`:                            {off, off},
		`rollout: {percentage: 5, schedule: [{at: 2030-01-01, percentage: 100}]}`:    {off, on},
		`rollout: {percentage: 100, schedule: [{at: 2040-01-01, percentage: 5}]}`:    {off, off},
		`rollout: {percentage: 100}, expiresAt: 2040-01-01`:                          {off, off},
		`default: true, rollout: {percentage: 5}, expiresAt: 2030-01-01`:             {off, on},
		`default: true, ` + rule + `value: true}]`:                                   {on, on},
		`default: true, ` + rule + `value: false}]`:                                  {off, off},
		`default: true, ` + rule + `value: false, percentage: 0}]`:                   {on, on},
		`default: true, ` + rule + `value: false, enabled: false}]`:                  {on, on},
		`default: true, ` + override + `value: true}]`:                               {on, on},
		`default: true, ` + override + `value: false}]`:                              {off, off},
		`default: true, ` + override + `value: false, active: false}]`:               {on, on},
		`default: true, ` + override + `value: false, expiresAt: 2030-01-01}]`:       {off, on},
		`default: true, requires: [all, either, {flag: none, value: false}]`:         {on, on},
		`default: true, requires: [half]`:                                            {off, off},
		`default: true, requires: [soon]`:                                            {off, on},
		`default: true, requires: [{flag: either, value: a}]`:                        {off, off},
		`variants: [{name: a}, {name: b, weight: 1, value: b2}]`:                     {`true "b2" b`, `true "b2" b`},
		`variants: [{name: a, weight: 1}, {name: b, weight: 1}]`:                     {`false "a" a`, `false "a" a`},
		`variants: [{name: a, value: 1}, {name: b, value: 0.5}], userOptIn: true`:    {"false 1.0 a", "false 1.0 a"},
		`variants: [{name: a}, {name: b}], default: b, rollout: {percentage: 100.0}`: {`true "b" b`, `true "b" b`},
		booleans:                          {"true true yes", "true true yes"},
		booleans + `, stage: development`: {"false false no", "false false no"},
	} {
		compiled := compile(t, "flags:\n  f: {"+flag+"}"+others)
		number, _ := compiled.Find("f", false)
		step := time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)
		for i, now := range []time.Time{step.Add(-time.Microsecond), step} {
			got := compiled.Fallback(number, now)
			text := fmt.Sprintf("%t %s %s", got.Enabled, got.Value, got.Variant)
			flagtest.Equal(t, fmt.Sprint(flag, " at ", now), text, want[i])
		}
	}
}

func TestAFallbackWaitsForTheLastOfManyOverridesToExpire(t *testing.T) {
	frozen := withFlag(largeDocument(10, 1000, 10), "many", func(f *flagset.Flag) {
		f.Default.On = true
		overrides := f.Overrides.Slice()
		for i := range overrides {
			overrides[i].Value.On = false
		}
		f.Overrides = flagset.ListOf(overrides...)
	})
	var served *table.Table
	for last := 1000; last > 997; last-- {
		served = table.Update(served, frozen, nil, nil)
		number, _ := served.Find("many", false)
		expiry := flagtest.Now.Add(time.Duration(last) * time.Second)
		before, after := served.Fallback(number, expiry.Add(-time.Microsecond)), served.Fallback(number, expiry)
		flagtest.Equal(t, fmt.Sprint("with ", last), []bool{before.Enabled, after.Enabled}, []bool{false, true})
		frozen = withFlag(frozen, "many", func(f *flagset.Flag) {
			removed := []flagset.Override{f.Overrides.At(last - 1)}
			f.Overrides = f.Overrides.Spliced(flagset.Splice[flagset.Override]{At: last - 1, Removed: removed})
		})
	}
}
