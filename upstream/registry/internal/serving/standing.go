package serving

import "strconv"

// Standing is a flag's state in a word or two.
type Standing struct {
	// Tone is "killed", "off", "partial" or "on".
	Tone, Text string
	// Share is the rollout's percentage, for a bar.
	Share string
}

// Standing is what the console and the commands call the flag.
func (s Summary) Standing() Standing {
	standing := Standing{Tone: "partial", Text: s.word()}
	switch {
	case s.Cause == Killed:
		standing.Tone = "killed"
	case s.IsOff():
		standing.Tone = "off"
	case s.Share > 0 && !s.HasGates && (s.flag.Rollout == nil || s.Cause == Expired):
		standing.Tone = "on"
	}
	if s.Cause == 0 && s.flag.Rollout != nil {
		standing.Share = s.Share.String()
	}
	return standing
}

var causeWords = map[Cause]string{
	Killed:   "Killed",
	Inactive: "Inactive",
	Unlisted: "By plan",
	Blocked:  "Blocked",
	Expired:  "Expired",
}

func (s Summary) word() string {
	switch f := s.flag; {
	case s.Cause != 0:
		return causeWords[s.Cause]
	case f.Rollout != nil:
		return s.Share.String() + "%"
	case len(f.Variants) > 0:
		return strconv.Itoa(len(f.Variants)) + " variants"
	case s.IsOff():
		return "Off"
	case s.Share == 0:
		return "Targeted"
	case f.Entitlement:
		return "By plan"
	case s.HasGates:
		return "Conditional"
	}
	return "On"
}
