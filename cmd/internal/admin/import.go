package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/cmd/internal/offline"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

type flagsExport struct{}

// Run writes the document indented, unless that would make it too large to import.
func (flagsExport) Run(c *Client) error {
	answer, err := c.Raw(http.MethodGet, "/export", nil, nil)
	if err != nil {
		return err
	}
	answer = bytes.TrimSpace(answer)
	var indented bytes.Buffer
	if !c.JSON && json.Indent(&indented, answer, "", "  ") == nil && indented.Len() < flagset.MaxBytes {
		answer = indented.Bytes()
	}
	_, err = fmt.Fprintf(c.Out, "%s\n", answer)
	return err
}

type flagsImport struct {
	File      string `arg:"" predictor:"file" help:"A flag file. Without --merge, the flags that it lacks are deleted."`
	LiftKills bool   `help:"Also lift the kills and rollbacks that the file lacks. Without this, they stay."`
	Merge     bool   `help:"Apply only what has changed in the file since it was last imported, and keep live edits."`
	Theirs    bool   `help:"With --merge: where both have changed a field, let the file win. Stops still stay."`
	Source    string `placeholder:"NAME" help:"With --merge: tell this file apart from others that are merged here."`
	ExitCode  bool   `help:"With --dry-run: exit 1 if the import would change anything."`
	writeOptions
}

func (o *flagsImport) Run(c *Client) error {
	switch {
	case !o.Merge && (o.Theirs || o.Source != ""):
		return usagef("--theirs and --source need --merge")
	case o.ExitCode && !o.DryRun:
		return usagef("--exit-code needs --dry-run")
	}
	// Checked here first, so that problems come with the file's name.
	now := time.Now()
	doc, warnings, err := offline.Check(o.File, now)
	if err != nil {
		return err
	}
	// The registry gives the other warnings. These are of the text, which it does not get.
	ofDocument := map[string]bool{}
	for _, warning := range doc.Warnings(now) {
		ofDocument[warning.Field+warning.Cause] = true
	}
	for _, warning := range warnings {
		if !ofDocument[warning.Field+warning.Cause] {
			fmt.Fprintln(c.Err, "Warning:", warning)
		}
	}
	return o.send(c, doc.AppendJSON(nil, nil))
}

func (o *flagsImport) send(c *Client, document []byte) error {
	path, query := api.Change{Merge: o.Merge, LiftKills: o.LiftKills, Theirs: o.Theirs, Source: o.Source}.ImportRoute()
	o.query = query
	if !o.ExitCode {
		return withConflicts(c.write(http.MethodPost, path, document, o.writeOptions))
	}
	answer, err := c.sendWrite(http.MethodPost, path, document, o.writeOptions)
	if err := c.showWrite(answer, err, o.writeOptions); err != nil {
		return withConflicts(err)
	}
	var p api.DryRun
	if err := json.Unmarshal(answer, &p); err != nil || len(p.Deltas) == 0 {
		return err
	}
	return errors.New("the import would change the registry")
}

// withConflicts names each of a merge's.
func withConflicts(err error) error {
	refusal, ok := errors.AsType[*api.Error](err)
	if !ok || refusal.Code != "MERGE_CONFLICT" {
		return err
	}
	var lines bytes.Buffer
	for _, conflict := range refusal.Problems {
		fmt.Fprintf(&lines, "\n  %s: %s", cell.Line(conflict.Field), cell.Line(conflict.Cause))
	}
	return fmt.Errorf("%w:%s\nMake the file agree with the registry, or add --theirs to let the file win", err, &lines)
}
