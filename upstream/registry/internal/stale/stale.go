// Package stale says which flags are candidates to remove from the code, and why. It is pure.
//
// People delete what it lists, so each reason must be true as it is worded.
package stale

import (
	"cmp"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// Limits say how long a flag may go on in each way before it is stale. A zero field has its default.
type Limits struct {
	// Settled is for a flag that gives everyone one answer. The default is 30 days.
	Settled time.Duration
	// Unchanged is for one that nobody edits. The default is 6 months.
	Unchanged time.Duration
	// Unused is for one that no code asks for. The default is 30 days.
	Unused time.Duration
}

const month = 30 * wire.Day

// Facts are what is known of a flag.
type Facts struct {
	*flagset.Flag
	CreatedAt, UpdatedAt wire.Time
	// SettledAt is when a write last changed its answer.
	SettledAt wire.Time
	// EvaluatedAt is of any request, and NamedAt of the last that asked for the flag by its key.
	EvaluatedAt, NamedAt wire.Time
}

// A judge works out each flag's part once, as chains of requirements may be long.
type judge struct {
	flags      map[string]Facts
	now        time.Time
	dependents map[string][]string
	answers    map[string]answer
	uses       map[string]use
}

// A use is when a flag was last asked for.
type use struct{ evaluated, named wire.Time }

// Reasons lists why each stale flag is stale.
func Reasons(flags map[string]Facts, limits Limits, now time.Time) map[string][]string {
	j := judge{flags: flags, now: now}
	j.dependents = map[string][]string{}
	j.answers = map[string]answer{}
	j.uses = map[string]use{}
	for key, f := range flags {
		for _, r := range f.Requires {
			j.dependents[r.Flag] = append(j.dependents[r.Flag], key)
		}
	}
	all := map[string][]string{}
	for key, f := range flags {
		if reasons := j.reasons(key, limits); len(reasons) > 0 && !isPermanent(f.Flag) {
			all[key] = reasons
		}
	}
	return all
}

func (j judge) reasons(key string, limits Limits) (reasons []string) {
	f := j.flags[key]
	if serving.HasExpired(f.ExpiresAt, j.now) {
		reasons = append(reasons, "expired")
	}
	settled := cmp.Or(limits.Settled, month)
	if a := j.answer(key); a.choice.Enables() && a.since <= j.ago(settled) {
		reasons = append(reasons, "at 100% for "+describe(settled)+", and "+a.String())
	}
	unchangedSince, unchangedFor := wire.At(j.now.AddDate(0, -6, 0)), "6 months"
	if limits.Unchanged != 0 {
		unchangedSince, unchangedFor = j.ago(limits.Unchanged), describe(limits.Unchanged)
	}
	if f.UpdatedAt <= unchangedSince {
		reasons = append(reasons, "unchanged for "+unchangedFor)
	}
	unused := cmp.Or(limits.Unused, month)
	switch last := j.use(key); {
	case last.evaluated <= j.ago(unused):
		reasons = append(reasons, "not evaluated for "+describe(unused))
	case last.named <= j.ago(unused):
		reasons = append(reasons, "asked for only by bulk requests for "+describe(unused)+", so code may still read it")
	}
	return reasons
}

func (j judge) ago(d time.Duration) wire.Time { return wire.At(j.now.Add(-d)) }

func describe(d time.Duration) string {
	if d%wire.Day == 0 {
		return english.Plural(int(d/wire.Day), "day", "")
	}
	return d.String()
}

// use counts the flags that require this one, since each of their evaluations reads it. A new flag counts as used.
func (j judge) use(key string) use {
	last, known := j.uses[key]
	if known {
		return last
	}
	f := j.flags[key]
	last = use{evaluated: max(f.CreatedAt, f.EvaluatedAt), named: max(f.CreatedAt, f.NamedAt)}
	for _, dependent := range j.dependents[key] {
		other := j.use(dependent)
		last = use{evaluated: max(last.evaluated, other.evaluated), named: max(last.named, other.named)}
	}
	j.uses[key] = last
	return last
}

// An answer is what a flag gives everyone for good, and since when. It is off if there is no such thing.
type answer struct {
	choice flagset.Choice
	since  wire.Time
}

func (a answer) String() string {
	if a.choice.Variant != "" {
		return fmt.Sprintf("everyone gets %.60q", a.choice.Variant)
	}
	return "on for everyone"
}

// answer is the flag's own, if the flags that it requires have settled on what it needs.
func (j judge) answer(key string) answer {
	a, known := j.answers[key]
	f, exists := j.flags[key]
	if known || !exists {
		return a
	}
	choice, since := serving.Of(f.Flag, j.now).Settled()
	a = answer{choice: choice, since: max(wire.At(since), f.SettledAt)}
	for _, r := range f.Requires {
		required := j.answer(r.Flag)
		a.since = max(a.since, required.since)
		if !required.choice.Enables() || !serving.Meets(required.choice, r) {
			a.choice = flagset.Choice{}
		}
	}
	j.answers[key] = a
	return a
}

// SettledAt is the Facts' field after a write, given the field before it.
func SettledAt(before, after *flagset.Flag, settledAt wire.Time, now time.Time) wire.Time {
	was, since := serving.Of(before, now).Settled()
	is, _ := serving.Of(after, now).Settled()
	if was != is || !slices.Equal(before.Requires, after.Requires) {
		return wire.At(now)
	}
	// The write may have removed the step or the override that this came from.
	return max(settledAt, wire.At(since))
}

// isPermanent reads the mark from the metadata.
func isPermanent(f *flagset.Flag) bool {
	var metadata struct {
		Permanent bool
		Tags      []string
	}
	// Metadata has any shape, and what does fit is read all the same.
	_ = json.Unmarshal(f.Metadata, &metadata)
	isMark := func(tag string) bool { return strings.EqualFold(tag, "permanent") }
	return metadata.Permanent || slices.ContainsFunc(metadata.Tags, isMark)
}
