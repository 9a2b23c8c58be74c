package workload

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/flagedge/flagedge/edge/flagset"
)

// The flags and the segment that Sized adds for changes to be made to.
const (
	Crowded     = "crowded"
	SegmentUser = "segment_user"
	Segment     = "customers"
)

// Size is of a document for timing changes.
type Size struct {
	Name string
	// Overrides counts the users' overrides, of which the flag Crowded has CrowdedOverrides.
	Flags, Overrides, CrowdedOverrides int
	SegmentIDs                         int
}

// Sizes are documents of about 60 KiB, 3.4 MiB and 35 MiB, with 500, 40,000 and 400,000 overrides.
func Sizes() []Size {
	return []Size{
		{Name: "small", Flags: 100, Overrides: 100, CrowdedOverrides: 20, SegmentIDs: 20},
		{Name: "medium", Flags: 2000, Overrides: 32_000, CrowdedOverrides: 2000, SegmentIDs: 2000},
		{Name: "large", Flags: 10_000, Overrides: 360_000, CrowdedOverrides: 100_000, SegmentIDs: 200_000},
	}
}

// Sized is the standard workload at a size, with a reason for each override as a registry's have.
func Sized(size Size) *flagset.Document {
	flagsWithOverrides := size.Flags / 5
	doc := Document(size.Flags, (size.Overrides-size.CrowdedOverrides)/flagsWithOverrides)
	random := rand.New(rand.NewPCG(3, 0))
	crowd := sample(random, flagset.LevelUser, size.CrowdedOverrides, 10*Users)
	doc.Flags[Crowded] = &flagset.Flag{Overrides: flagset.ListOf(crowd...)}
	for n := range size.Flags + 1 {
		f := doc.Flags[Crowded]
		if n < size.Flags {
			f = doc.Flags[Key(n)]
		}
		overrides := f.Overrides.Slice()
		for i := range overrides {
			overrides[i].Reason = fmt.Sprintf("support ticket %05d", random.IntN(100_000))
		}
		slices.SortFunc(overrides, flagset.CompareOverrides)
		f.Overrides = flagset.ListOf(overrides...)
	}
	ids := make([]string, size.SegmentIDs)
	for n := range ids {
		ids[n] = fmt.Sprint("user-", 3*n)
	}
	members := condition("userId", flagset.In, flagset.Text, ids...)
	doc.Segments = map[string]*flagset.Segment{Segment: {Conditions: []flagset.Condition{members}}}
	inSegment := condition("", flagset.InSegment, flagset.Text, Segment)
	rule := flagset.Rule{Value: on, Conditions: []flagset.Condition{inSegment}}
	doc.Flags[SegmentUser] = &flagset.Flag{Rules: []flagset.Rule{rule}}
	return doc
}
