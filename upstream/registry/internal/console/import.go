package console

import (
	"fmt"
	"strings"

	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// importFile saves only what the page has just previewed, since an import may delete every flag.
func importFile(r *request) error {
	page := struct {
		proposal
		// Text is the file, and Shown stands for it, its options and the flags that it was previewed against.
		Text, Shown string
		IsAgain     bool
	}{proposal: proposal{Form: r.form()}}
	if !r.posted() {
		return r.render("import", "Import", page)
	}
	// A browser sends each line's end as CRLF.
	page.Text = strings.ReplaceAll(r.http.PostFormValue("file"), "\r\n", "\n")
	c := change.Change{
		Action:    change.Import,
		Body:      []byte(page.Text),
		Merge:     page.Form.At("merge").Checked(),
		LiftKills: page.Form.At("liftKills").Checked(),
	}
	c.Theirs = c.Merge && page.Form.At("theirs").Checked()
	revision := r.state.Document.Revision
	page.Shown = wire.Hash(fmt.Sprint(revision, c.Merge, c.Theirs, c.LiftKills, page.Text))
	intent := page.Form.Get("intent")
	if page.Shown != page.Form.Get("shown") && intent != intentPreview {
		page.IsAgain = true
		intent = intentPreview
	}
	write := environment.Request{Change: c, IfVersion: []int64{revision}}
	if answered, err := page.submit(r, write, intent, home); answered {
		return err
	}
	return r.render("import", "Import", page)
}
