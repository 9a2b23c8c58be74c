package main

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/publish"
)

type publishCommand struct {
	File        string          `arg:"" predictor:"file" help:"The flag file."`
	To          string          `secret:"" required:"" placeholder:"URL" help:"The Redis that edges follow, such as redis://HOST:6379."`
	Environment environmentName `placeholder:"NAME" help:"Publish under this environment's keys."`
}

func (c *publishCommand) Run(term *terminal) error {
	doc, err := flagset.ReadFile(c.File)
	if err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), 30*time.Second)
	defer cancel()
	revision, err := publish.ToRedis(ctx, c.To, string(c.Environment), doc)
	if errors.Is(err, publish.ErrUnannounced) {
		fmt.Fprintln(term.err, "flagedge: warning:", err)
	} else if err != nil {
		return err
	}
	flags := english.Plural(len(doc.Flags), "flag", "")
	_, err = fmt.Fprintf(term.out, "published %s as revision %d\n", flags, revision)
	return err
}
