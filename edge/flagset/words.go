package flagset

// Level is what an override's id names.
type Level string

// The levels of override.
const (
	LevelUser   Level = "user"
	LevelTenant Level = "tenant"
	LevelPlan   Level = "plan"
)

// Levels lists every level.
func Levels() []Level { return []Level{LevelUser, LevelTenant, LevelPlan} }

// OverrideOrder says whether user or tenant overrides win. Empty is UserFirst.
type OverrideOrder string

// The orders of overrides.
const (
	UserFirst   OverrideOrder = "user-first"
	TenantFirst OverrideOrder = "tenant-first"
)

// Match says how many conditions must hold. Empty is MatchAll.
type Match string

// The ways to match.
const (
	MatchAll Match = "all"
	MatchAny Match = "any"
)

// Hash names a bucketing hash. Empty is HashXXH64.
type Hash string

// The bucketing hashes.
const (
	HashXXH64  Hash = "xxh64"
	HashJava31 Hash = "java31"
)

// Stage is the widest audience that may have a flag. Empty is StageGeneral.
type Stage string

// The stages.
const (
	StageDevelopment Stage = "development"
	StageInternal    Stage = "internal"
	StageBeta        Stage = "beta"
	StageGeneral     Stage = "general"
)

// Stages lists the stages from the narrowest to the widest.
func Stages() []Stage { return []Stage{StageDevelopment, StageInternal, StageBeta, StageGeneral} }

// Categories lists the values of Flag.Category.
func Categories() []string {
	return []string{"enterprise", "beta", "experimental", "compliance", "internal", "kill_switch"}
}

var (
	levels     = Levels()
	stages     = Stages()
	categories = Categories()
	operators  = Operators()
	orders     = []OverrideOrder{UserFirst, TenantFirst}
	matches    = []Match{MatchAll, MatchAny}
	hashes     = []Hash{HashXXH64, HashJava31}
)
