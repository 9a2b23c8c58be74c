package main

import (
	"time"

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

func (c *validateCommand) Run(term *terminal) (err error) {
	for _, file := range c.Files {
		valid, warned := offline.Validate(term.out, term.err, file, time.Now())
		if !valid || warned && c.Strict {
			err = errReported
		}
	}
	return err
}
