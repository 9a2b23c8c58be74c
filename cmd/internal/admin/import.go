package admin

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"net/url"

	"github.com/flagedge/flagedge/cmd/internal/cell"
	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
)

// ImportOptions say how a file is imported. The tags declare them to the command line's parser.
type ImportOptions struct {
	LiftKills bool   `help:"Also lift the kills and rollbacks that the file lacks. Without this, they stay."`
	Merge     bool   `help:"Apply only what has changed in the file since it was last imported, and keep live edits."`
	Theirs    bool   `help:"With --merge: where both have changed a field, let the file win. Stops still stay."`
	Source    string `placeholder:"NAME" help:"With --merge: tell this file apart from others that are merged here."`
	ExitCode  bool   `help:"With --dry-run: exit 1 if the import would change anything."`
	WriteOptions
}

// Import sends a document.
func (c *Client) Import(document []byte, o ImportOptions) error {
	path := "/import"
	if o.Merge {
		path = "/merge"
	}
	o.query = url.Values{}
	if o.LiftKills {
		o.query.Set("liftKills", "true")
	}
	if o.Theirs {
		o.query.Set("theirs", "true")
	}
	if o.Source != "" {
		o.query.Set("source", o.Source)
	}
	if !o.ExitCode {
		return withConflicts(c.Write(http.MethodPost, path, document, o.WriteOptions))
	}
	answer, err := c.write(http.MethodPost, path, document, o.WriteOptions)
	if err := c.showWrite(answer, err, o.WriteOptions); err != nil {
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

// Export writes the document indented, unless that would make it too large to import.
func (c *Client) Export() error {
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
