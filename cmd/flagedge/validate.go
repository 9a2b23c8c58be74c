package main

import (
	"fmt"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/cmd/internal/offline"
)

type validateCommand struct {
	Files  []string `arg:"" name:"file" predictor:"file" help:"Flag files, JSON or YAML."`
	Strict bool     `help:"Fail on warnings too."`
}

func (validateCommand) Help() string {
	return "Each problem is printed as FILE:LINE: FIELD: CAUSE. " +
		"Warnings, such as an expired flag or a rule that can never be reached, do not fail the check."
}

func (c *validateCommand) Run(term *terminal) (verdict error) {
	for _, file := range c.Files {
		doc, warnings, err := offline.Check(file, time.Now())
		if err != nil || c.Strict && len(warnings) > 0 {
			verdict = errReported
		}
		if err != nil {
			fmt.Fprintln(term.err, err)
			continue
		}
		for _, warning := range warnings {
			warning.Cause = "warning: " + warning.Cause
			fmt.Fprintln(term.out, warning)
		}
		fmt.Fprintf(term.out, "%s: ok, %s\n", file, english.Plural(len(doc.Flags), "flag", ""))
	}
	return verdict
}
