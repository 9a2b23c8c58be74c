package main

import (
	"time"

	"github.com/flagedge/flagedge/cmd/internal/offline"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
)

type evalCommand struct {
	Flags   string   `required:"" placeholder:"FILE" predictor:"file" help:"The flag file."`
	Context *string  `placeholder:"JSON" help:"The context. Without it, one context a line is read from standard input."`
	At      instant  `placeholder:"TIME" help:"Evaluate as of this time, such as 2027-01-31 or 2027-01-31T09:00:00Z. The default is now."`
	Explain bool     `help:"Say step by step why, instead of printing JSON."`
	Keys    []string `arg:"" optional:"" name:"key" help:"The flags to evaluate. The default is all."`
}

func (evalCommand) Help() string {
	return `Prints what POST /api/v1/features/evaluate would answer, one line for each context. For example:

  flagedge eval --flags flags.yaml --context '{"userId":"u1","plan":"pro"}' --explain sso`
}

func (c *evalCommand) Run(term *terminal) error {
	compiled, err := offline.Compile(c.Flags)
	if err != nil {
		return err
	}
	eval := offline.NewEval(compiled, c.Keys, c.At.orNow(), c.Explain)
	if c.Context == nil {
		return eval.Stream(term.out, term.in)
	}
	var context table.Context
	if err := context.AddJSON([]byte(*c.Context)); err != nil {
		return misuse("--context: %w", err)
	}
	return eval.Write(term.out, &context)
}

// An instant is a time as flag files write it.
type instant struct{ at time.Time }

func (i *instant) UnmarshalText(text []byte) (err error) {
	i.at, err = flagset.ParseTime(string(text))
	return err
}

func (i instant) orNow() time.Time {
	if i.at.IsZero() {
		return time.Now()
	}
	return i.at
}
