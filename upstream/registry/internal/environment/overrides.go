package environment

import (
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// overrideCounts searches the sorted overrides, as there may be a million.
func (f *Flag) overrideCounts() []api.OverrideCount {
	start := func(level flagset.Level) int {
		i, _ := f.Overrides.Search(flagset.Override{Level: level}, flagset.CompareOverrides)
		return i
	}
	counts := []api.OverrideCount{}
	for _, level := range flagset.Levels() {
		if count := start(level+"\x00") - start(level); count > 0 {
			counts = append(counts, api.OverrideCount{Level: level, Count: count})
		}
	}
	return counts
}

// ListOverrides lists those at a level, or at any, whose id or reason holds the text.
func (f *Flag) ListOverrides(
	level flagset.Level, text string, paging api.Paging, now time.Time,
) api.Page[api.Override] {
	page := api.Page[api.Override]{Data: []api.Override{}, Paging: paging}
	for i, o := range f.Overrides.All() {
		if level != "" && o.Level != level || !contains(text, o.ID, o.Reason) {
			continue
		}
		page.Total++
		if page.Total > paging.Offset && len(page.Data) < paging.Limit {
			page.Data = append(page.Data, f.override(i, now))
		}
	}
	return page
}

func (f *Flag) override(i int, now time.Time) api.Override {
	o := f.Overrides.At(i)
	return api.Override{
		Override: o,
		LevelID:  o.ID,
		Expired:  serving.HasExpired(o.ExpiresAt, now),
		SetBy:    f.stamps.At(i).by,
		SetAt:    f.stamps.At(i).at,
	}
}

// Remainder says what a rollback leaves.
func (f *Flag) Remainder(now time.Time) api.Remainder {
	r := api.Remainder{
		Overrides:      []api.Override{},
		Rules:          []string{},
		UserOptIn:      f.UserOptIn,
		ExpiredDefault: serving.HasExpired(f.ExpiresAt, now) && f.Default.On,
	}
	var positions []int
	positions, r.OverrideCount = serving.Enabling(f.Flag, now, 100)
	for _, i := range positions {
		r.Overrides = append(r.Overrides, f.override(i, now))
	}
	for i, rule := range f.Rules {
		if serving.RuleDecides(rule) > 0 {
			r.Rules = append(r.Rules, f.RuleID(i))
		}
	}
	return r
}
