package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"

	"github.com/flagedge/flagedge/cmd/internal/admin"
	"github.com/flagedge/flagedge/cmd/internal/offline"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/edge/table"
	"github.com/flagedge/flagedge/upstream/registry"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type diffCommand struct {
	Old       string     `arg:"" predictor:"file" help:"The flag file as it is."`
	New       string     `arg:"" predictor:"file" help:"The flag file as it would be."`
	Contexts  string     `placeholder:"FILE" predictor:"file" help:"JSON Lines of contexts or of sampled events; - for standard input. Without it, fields are compared."`
	At        timeOption `placeholder:"TIME" help:"Compare as of this time. The default is now."`
	JSON      bool       `help:"Print JSON instead of a table."`
	ExitCode  bool       `help:"Exit 1 if the files differ; with --contexts, if any context gets another answer."`
	MaxChange string     `default:"100" placeholder:"PCT" help:"Exit 1 if more than this percentage of contexts gets another answer from any flag."`
}

func (c *diffCommand) Run(term *terminal) error {
	limit, err := flagset.ParsePercentage(c.MaxChange)
	if err != nil {
		return usagef("--max-change: %w", err)
	}
	if c.Contexts == "" && limit < flagset.Everyone {
		return usagef("--max-change needs --contexts")
	}
	before, oldErr := offline.Compile(c.Old)
	after, newErr := offline.Compile(c.New)
	if err := errors.Join(oldErr, newErr); err != nil {
		return err
	}
	if c.Contexts == "" {
		return c.compareFields(term, before, after)
	}
	diff, err := c.replay(term, before, after)
	if err != nil {
		return err
	}
	if c.JSON {
		err = json.NewEncoder(term.out).Encode(diff)
	} else {
		err = offline.WriteDiff(term.out, diff)
	}
	if err != nil {
		return err
	}
	if c.ExitCode && diff.Changed > 0 {
		return errReported
	}
	// Changed/Contexts > limit/Everyone, in whole numbers so that nothing is rounded.
	if int64(diff.Changed)*int64(flagset.Everyone) > int64(limit)*int64(diff.Contexts) {
		share := diff.Percent(diff.Changed)
		return fmt.Errorf("%.3f%% of contexts change, which is more than --max-change %s", share, limit)
	}
	return nil
}

func (c *diffCommand) compareFields(term *terminal, before, after *table.Table) (err error) {
	var report []api.Account
	switch {
	case before.Unleash() == nil && after.Unleash() == nil:
		report = registry.Compare(before.Document(), after.Document(), c.At.orNow())
	case before.Unleash() == nil || after.Unleash() == nil:
		return usagef("one file is Unleash's and one is not, so they can be compared only with --contexts")
	default:
		report = offline.CompareUnleash(before, after)
	}
	switch {
	case c.JSON:
		err = json.NewEncoder(term.out).Encode(map[string][]api.Account{"report": report})
	case len(report) == 0:
		fmt.Fprintln(term.out, "The two files say the same.")
	default:
		admin.WriteReport(term.out, report)
	}
	if err == nil && c.ExitCode && len(report) > 0 {
		return errReported
	}
	return err
}

func (c *diffCommand) replay(term *terminal, before, after *table.Table) (*table.Diff, error) {
	return readInput(term, c.Contexts, func(contexts io.Reader) (*table.Diff, error) {
		if isTerminal(term.err) {
			progress := &offline.Progress{From: contexts, Terminal: term.err}
			if info, err := os.Stat(c.Contexts); err == nil {
				progress.Size = info.Size()
			}
			defer progress.Clear()
			contexts = progress
		}
		return offline.Replay(before, after, contexts, c.At.orNow())
	})
}
