package api

// WriteReport is what the answer to every write tells its author.
type WriteReport struct {
	Report   []Account `json:"report"`
	Warnings []string  `json:"warnings"`
	Gains    []Gain    `json:"gains,omitempty"`
}

// PreferMinimal is the value of the header Prefer that asks for a WrittenFlag without its overrides.
const PreferMinimal = "return=minimal"

// WrittenFlag answers a write to one flag.
type WrittenFlag struct {
	StoredFlag
	WriteReport
	StillApplies *Remainder `json:"stillApplies,omitzero"`
	// StillOnIn are the other environments where a flag that has been stopped may be on, and UnknownIn those that
	// could not be checked.
	StillOnIn []string `json:"stillOnIn,omitempty"`
	UnknownIn []string `json:"unknownIn,omitempty"`
}

// WrittenDocument answers a write that leaves no one flag to show.
type WrittenDocument struct {
	Revision      int64         `json:"revision"`
	Changes       []ChangedPart `json:"changes"`
	KillsKept     []string      `json:"killsKept,omitempty"`
	RollbacksKept []string      `json:"rollbacksKept,omitempty"`
	WriteReport
}

// ChangedPart is a flag, segment or plan that a write has changed.
type ChangedPart struct {
	Kind   string `json:"kind"`
	Name   string `json:"name"`
	Effect string `json:"effect"`
}
