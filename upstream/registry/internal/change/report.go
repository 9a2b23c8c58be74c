package change

import (
	"fmt"
	"slices"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

const (
	mostFields   = 50
	mostWarnings = 100
)

// Describe fills in the Report and the Warnings. It is apart from Propose, so that no write waits for it.
func (p *Proposal) Describe() {
	p.Report = accountsOf(p.Deltas, p.After, p.in.Now)
	touched := EmptyDocument()
	for _, d := range p.Deltas {
		switch {
		case d.After == "":
		case d.Kind == api.KindFlag:
			touched.Flags[d.Name] = p.After.Flags[d.Name]
		case d.Kind == api.KindSegment:
			touched.Segments[d.Name] = p.After.Segments[d.Name]
		case d.Kind == api.KindPlan:
			touched.Plans[d.Name] = p.After.Plans[d.Name]
		}
	}
	// The other plans are needed only to say which flags they list.
	for name, plan := range p.After.Plans {
		if touched.Plans[name] == nil {
			touched.Plans[name] = &flagset.Plan{Features: plan.Features}
		}
	}
	if f := p.After.Flags[p.flag]; f != nil && len(p.Deltas) == 0 {
		serves := serving.In(p.After, p.in.Now).Of(p.flag).String()
		account := api.Account{
			Kind:   api.KindFlag,
			Name:   p.flag,
			Effect: "unchanged",
			Fields: []api.FieldChange{},
			Serves: serves,
		}
		p.Report = []api.Account{account}
	}
	if p.File == nil {
		for _, warning := range touched.Warnings(p.in.Now) {
			p.Warnings = append(p.Warnings, warning.String())
		}
	}
	if more := len(p.Warnings) - mostWarnings; more > 0 {
		p.Warnings = append(p.Warnings[:mostWarnings], fmt.Sprintf("and %d more", more))
	}
}

// Compare accounts for the differences between two valid documents. It sorts their overrides.
func Compare(before, after *flagset.Document, now time.Time) []api.Account {
	for _, doc := range []*flagset.Document{before, after} {
		for _, f := range doc.Flags {
			sortOverrides(f)
		}
	}
	return accountsOf(deltasBetween(before, after, differingParts(before, after)), after, now)
}

func accountsOf(deltas []api.Delta, after *flagset.Document, now time.Time) []api.Account {
	accounts := []api.Account{}
	flags := serving.In(after, now)
	for _, d := range deltas {
		account := api.Account{Kind: d.Kind, Name: d.Name, Effect: d.Effect(), Fields: []api.FieldChange{}}
		if d.After != "" {
			account.Fields, account.MoreFields = firstFields(d)
		}
		if d.AfterFlag != nil {
			account.Serves = flags.Of(d.Name).String()
		}
		accounts = append(accounts, account)
	}
	return accounts
}

// firstFields also counts the rest.
func firstFields(d api.Delta) (first []api.FieldChange, more int) {
	onlyAdds := d.AfterFlag != nil && (d.BeforeFlag == nil || d.BeforeFlag.Overrides.Len() == 0)
	if onlyAdds && d.AfterFlag.Overrides.Len() > mostFields {
		// Each new override is one field, and there may be a million to count.
		overrides := d.AfterFlag.Overrides.Slice()
		more = len(overrides) - mostFields
		d.After = wire.JSONOf(WithOverrides(d.AfterFlag, overrides[:mostFields]))
	}
	fields := d.Fields()
	first = slices.Clip(fields[:min(len(fields), mostFields)])
	return first, more + len(fields) - len(first)
}
