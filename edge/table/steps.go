package table

import "github.com/flagedge/flagedge/edge/flagset"

// A flag is a run of steps, of which the last always decides. Steps that the document leaves out
// are not compiled, so most flags have one to four.
type flag struct {
	steps  []step
	public bool
	costly bool
	// timed is set if the time may change the result.
	timed bool
	// noIdentity is the result when a bucket is needed and there is no id.
	noIdentity ResultID
	bucketer   bucketer
	splitEnds  []int32
	schedule   []scheduleStep
	// listedOutcomes has the outcome of each choice of a listing. It is empty if no step reads listings.
	listedOutcomes []outcome

	// Few requests read the rest.
	spec *flagset.Flag
	// origins has one for each step.
	origins []origin
	reads   reads
	listed  listed
	// digest is the flag's own part of its version.
	digest digest
}

type scheduleStep struct {
	at     instant
	inside int32
}

type opcode uint8

const (
	// opAlways decides.
	opAlways opcode = iota
	// opIf decides when condition `subject` holds.
	opIf
	// opIfInside is opIf, for the buckets below `limit` alone.
	opIfInside
	// opListed decides with the listing `subject` of the context's id at `level`.
	opListed
	// opUnlisted decides when there is no such listing.
	opUnlisted
	// opRollout gives `then` to the buckets below `limit`, or the schedule's, and `otherwise` to the rest.
	opRollout
	// opUnmet decides when the flag whose id is `subject` does not meet the requirement at index `limit`.
	opUnmet
	// opAfter decides from the instant `limit` on.
	opAfter
	// opPreference gives `then` or `otherwise` when slot `subject`, or else slot `limit`, holds a boolean.
	opPreference
	// opAudience decides when the stage in slot `subject` is wider than `limit`.
	opAudience
)

// A step is one instruction of a flag. Its opcode says what the other fields mean.
type step struct {
	limit     int64
	subject   int32
	then      outcome
	otherwise outcome
	op        opcode
	level     level
}

// An outcome is a ResultID, or with the split bit the first of one result for each weighted variant.
type outcome uint32

const split outcome = 1 << 31

// An origin ties a step to the part of the document that it came from.
type origin struct {
	source     Source
	index      int
	conditions []conditionRef
}

type level uint8

const (
	userLevel level = iota
	tenantLevel
	planLevel
	levelCount
)

var levelOf = map[flagset.Level]level{
	flagset.LevelUser:   userLevel,
	flagset.LevelTenant: tenantLevel,
	flagset.LevelPlan:   planLevel,
}

// The slots that every table has.
const (
	targetingKeySlot int32 = iota
	userIDSlot
	tenantIDSlot
	organizationIDSlot
	planSlot
)

var fixedSlotNames = [...]string{"targetingKey", "userId", "tenantId", "organizationId", "plan"}

var slotOfLevel = [levelCount]int32{userIDSlot, tenantIDSlot, planSlot}

var stages = flagset.Stages()
