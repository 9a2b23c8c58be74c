package change

import (
	"fmt"
	"time"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/internal/serving"
)

// Account tells a person what a change does to one flag, segment or plan.
type Account struct {
	Kind string `json:"kind"`
	Name string `json:"name"`
	// Effect is "added", "changed", "removed" or "unchanged".
	Effect string `json:"effect"`
	// Fields are the first of those that differ, and MoreFields counts the rest.
	Fields     []FieldChange `json:"fields"`
	MoreFields int           `json:"moreFields,omitzero"`
	// Serves says what a flag gives afterwards.
	Serves string `json:"serves,omitzero"`
}

const (
	mostFields   = 50
	mostWarnings = 100
)

// Describe fills in the Report and the Warnings. It is apart from Propose, so that no write waits for it.
func (p *Proposal) Describe() {
	p.Report = accountsOf(p.Deltas, p.After, p.now)
	touched := EmptyDocument()
	for _, d := range p.Deltas {
		switch {
		case d.After == "":
		case d.Kind == KindFlag:
			touched.Flags[d.Name] = p.After.Flags[d.Name]
		case d.Kind == KindSegment:
			touched.Segments[d.Name] = p.After.Segments[d.Name]
		case d.Kind == KindPlan:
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
		serves := serving.In(p.After, p.now).Of(p.flag).String()
		account := Account{Kind: KindFlag, Name: p.flag, Effect: "unchanged", Fields: []FieldChange{}, Serves: serves}
		p.Report = []Account{account}
	}
	if p.File == nil {
		for _, warning := range touched.Warnings(p.now) {
			p.Warnings = append(p.Warnings, warning.String())
		}
	}
	if more := len(p.Warnings) - mostWarnings; more > 0 {
		p.Warnings = append(p.Warnings[:mostWarnings], fmt.Sprintf("and %d more", more))
	}
}

// Compare accounts for the differences between two valid documents. It sorts their overrides.
func Compare(before, after *flagset.Document, now time.Time) []Account {
	for _, doc := range []*flagset.Document{before, after} {
		for _, f := range doc.Flags {
			sortOverrides(f)
		}
	}
	return accountsOf(deltasBetween(before, after), after, now)
}

func accountsOf(deltas []Delta, after *flagset.Document, now time.Time) []Account {
	accounts := []Account{}
	flags := serving.In(after, now)
	for _, d := range deltas {
		account := Account{Kind: d.Kind, Name: d.Name, Effect: d.Effect(), Fields: []FieldChange{}}
		if d.After != "" {
			account.Fields, account.MoreFields = firstFields(d)
		}
		if d.after != nil {
			account.Serves = flags.Of(d.Name).String()
		}
		accounts = append(accounts, account)
	}
	return accounts
}

func firstFields(d Delta) (fields []FieldChange, more int) {
	fields = d.Fields()
	shown := min(len(fields), mostFields)
	return fields[:shown:shown], len(fields) - shown
}
