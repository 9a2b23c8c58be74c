package main

import (
	"io"

	"github.com/flagedge/flagedge/cmd/internal/schema"
)

type schemaCommand struct{}

func (schemaCommand) Help() string {
	return `Save it beside a flag file:

  flagedge schema > flags.schema.json

Then name it on the file's first line:

  # yaml-language-server: $schema=flags.schema.json`
}

func (schemaCommand) Run(term *terminal) error {
	_, err := io.WriteString(term.out, schema.JSON)
	return err
}
