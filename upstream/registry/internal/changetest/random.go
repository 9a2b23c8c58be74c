package changetest

import (
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

var (
	keys     = []string{"a", "b", "c", "d"}
	segments = []string{"s", "t"}
	tenants  = []string{"acme", "globex", "initech"}
	plans    = []string{"free", "pro", "max"}
)

// Seed has few names, so that random changes often meet each other.
const Seed = `
plans: {pro: {features: [c], tenants: [acme]}}
segments:
  s: {conditions: [{attribute: userId, operator: in, value: [u1]}]}
  t: {conditions: [{attribute: plan, operator: equals, value: pro}]}
flags:
  a: {default: true}
  b: {rules: [{conditions: [{operator: in_segment, value: s}]}]}
  c: {default: true, entitlement: true}
  d: {requires: [a], rollout: {percentage: 50}}
`

// Random makes changes to Seed's names. Some are not valid at the time.
type Random struct{ *rand.Rand }

// NewRandom always makes the same changes for the same seed.
func NewRandom(seed int) Random { return Random{Rand: rand.New(rand.NewPCG(uint64(seed), 0))} }

func (r Random) pick(from ...string) string { return from[r.IntN(len(from))] }

// Key is one of Seed's flags.
func (r Random) Key() string { return r.pick(keys...) }

func (r Random) some(from ...string) string {
	chosen := slices.DeleteFunc(slices.Clone(from), func(string) bool { return r.IntN(2) == 0 })
	return string(wire.Encode(chosen))
}

func (r Random) condition() string {
	return r.pick(
		`{"attribute":"userId","operator":"in","value":`+r.some("u0", "u1", "u2", "u3")+`}`,
		`{"attribute":"plan","operator":"equals","value":"`+r.pick(plans...)+`"}`,
	)
}

// Patch is a merge patch of one field.
func (r Random) Patch() string {
	inSegment := `{"operator":"` + r.pick("in_segment", "not_in_segment") + `","value":"` + r.pick(segments...) + `"}`
	yesOrNo := r.pick("true", "false")
	return r.pick(
		`{"default":`+yesOrNo+`}`,
		`{"active":`+r.pick("true", "true", "false")+`}`,
		`{"entitlement":`+yesOrNo+`}`,
		`{"percentage":`+r.pick("0", "30", "100")+`}`,
		`{"rollout":null}`,
		`{"rollout":{"includeTenants":`+r.some(tenants...)+`}}`,
		`{"rollout":{"by":"`+r.pick("tenantId", "plan", "userId")+`"}}`,
		`{"requires":[{"flag":"`+r.Key()+`","value":`+yesOrNo+`}]}`,
		`{"requires":null}`,
		`{"rules":[{"conditions":[`+r.pick(inSegment, inSegment, r.condition())+`],"value":`+yesOrNo+`}]}`,
		`{"description":"`+r.pick("x", "y")+`"}`,
	)
}

func (r Random) target() string {
	return r.pick(
		`"level":"user","id":"`+r.pick("u1", "u2")+`"`,
		`"level":"tenant","id":"`+r.pick(tenants...)+`"`,
		`"level":"plan","id":"`+r.pick(plans...)+`"`,
	)
}

// Change is of any action but Import.
func (r Random) Change() change.Change {
	key := r.Key()
	return Parse(r.pick(
		"create "+key+" "+r.Patch(),
		"update "+key+" "+r.Patch(),
		"update "+key+" "+r.Patch(),
		"update "+key+" "+r.Patch(),
		"set-override "+key+" {"+r.target()+`,"value":`+r.pick("true", "false")+"}",
		"remove-override "+key+" {"+r.target()+"}",
		r.pick("delete ", "kill ", "lift-kill ", "lift-kill ", "rollback ")+key,
		"revert "+key+fmt.Sprintf(` {"version":%d}`, 1+r.IntN(4)),
		"put-segment "+r.pick(segments...)+` {"conditions":[`+r.condition()+`]}`,
		"patch-segment "+r.pick(segments...)+` {"add":`+r.some("u0", "u1")+`,"remove":`+r.some("u2", "u3")+`}`,
		"patch-segment "+r.pick(segments...)+` {"add":`+r.some("u2", "u3")+`,"remove":`+r.some("u0", "u1")+`}`,
		"put-plan "+r.pick(plans...)+` {"features":`+r.some(keys...)+`,"tenants":`+r.some(tenants...)+`}`,
		r.pick("delete-segment "+r.pick(segments...), "delete-plan "+r.pick(plans...)),
	))
}
