package environment

import (
	"fmt"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/change"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

// rememberImport keeps the file for the next merge to compare with, even if it has changed nothing.
func (t *txn) rememberImport(c change.Change, file *flagset.Document) {
	if !c.Merge {
		// It has replaced whatever the other sources' files brought.
		t.Document().ForgetImports(c.Source)
	}
	t.Document().PutImport(c.Source, string(file.AppendJSON(nil, nil)))
}

// warnOfNewerDeletions names what an import deletes that was written after its file was exported. A revision is the
// time of its write in milliseconds, or just above.
func (s *State) warnOfNewerDeletions(p *change.Proposal) {
	exported := wire.Time(p.File.Revision)
	if exported == 0 {
		return
	}
	const text = "this deletes %s, written after the file's revision %d; a merge would keep such edits"
	for _, d := range p.Deltas {
		f := s.flags[d.Name]
		switch {
		case d.Kind != api.KindFlag || f == nil:
		case d.After == "" && f.UpdatedAt > exported:
			p.Warnings = append(p.Warnings, fmt.Sprintf(text, "the flag "+d.Name, exported))
		case d.After != "":
			if lost := f.overridesLost(p.After.Flags[d.Name], exported); lost != "" {
				p.Warnings = append(p.Warnings, fmt.Sprintf(text, lost, exported))
			}
		}
	}
}

// overridesLost describes those that were set after a time and that the other flag lacks, or is empty.
func (f *Flag) overridesLost(other *flagset.Flag, since wire.Time) string {
	const mostNamed = 5
	var named []string
	lost := 0
	for i, o := range f.Overrides.All() {
		if f.stamps.At(i).at <= since || change.HasOverrideFor(other, o) {
			continue
		}
		lost++
		if lost <= mostNamed {
			named = append(named, fmt.Sprintf("%s %.60q", o.Level, o.ID))
		}
	}
	if lost == 0 {
		return ""
	}
	if lost > mostNamed {
		named = append(named, "more")
	}
	return fmt.Sprintf("%s of %s (%s)", english.Plural(lost, "override", ""), f.Key, english.WordSeries(named, "and"))
}
