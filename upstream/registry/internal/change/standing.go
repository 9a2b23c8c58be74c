package change

import (
	"cmp"
	"strconv"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Standing is a flag's state in a word or two.
type Standing struct {
	// Tone is "killed", "off", "partial" or "on".
	Tone, Text string
	// Share is the rollout's percentage, for a bar.
	Share string
}

// StandingOf is what the console and the commands call a flag.
func StandingOf(f *flagset.Flag, now time.Time) Standing {
	share := Share(f, now)
	switch {
	case f.KillSwitch:
		return Standing{Tone: "killed", Text: "Killed"}
	case bool(f.Inactive):
		return Standing{Tone: "off", Text: "Inactive"}
	case Expired(f.ExpiresAt, now):
		return Standing{Tone: "off", Text: "Expired"}
	case f.Rollout != nil:
		return Standing{Tone: "partial", Text: share.String() + "%", Share: share.String()}
	case len(f.Variants) > 0:
		return Standing{Tone: "on", Text: strconv.Itoa(len(f.Variants)) + " variants"}
	case share > 0 && f.Entitlement:
		return Standing{Tone: "partial", Text: "By plan"}
	case share > 0 && isConditional(f):
		return Standing{Tone: "partial", Text: "Conditional"}
	case share > 0:
		return Standing{Tone: "on", Text: "On"}
	case len(f.Rules) > 0 || len(f.Overrides) > 0 || f.UserOptIn:
		return Standing{Tone: "partial", Text: "Targeted"}
	}
	return Standing{Tone: "off", Text: "Off"}
}

func isConditional(f *flagset.Flag) bool {
	stage := cmp.Or(f.Stage, flagset.StageGeneral)
	return len(f.Requires) > 0 || f.MinVersion != "" || stage != flagset.StageGeneral
}
