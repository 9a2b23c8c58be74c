package registry

import (
	"cmp"
	"fmt"
	"net/http"
	"slices"
	"strings"

	"github.com/dustin/go-humanize/english"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Needs is what a change must have before it is made.
type Needs struct {
	Approvals int  `json:"approvals"`
	Evidence  bool `json:"evidence"`
	// Tenants must each sign off.
	Tenants []string `json:"tenants,omitempty"`
	// Flags are the guarded ones that the change reaches.
	Flags []string `json:"flags,omitempty"`
}

// String is the needs in words.
func (n *Needs) String() string {
	parts := []string{english.Plural(n.Approvals, "approval", "")}
	if n.Evidence {
		parts = append(parts, "evidence")
	}
	if len(n.Tenants) > 0 {
		parts = append(parts, "a sign-off from the tenant-admin of "+strings.Join(n.Tenants, ", "))
	}
	return english.WordSeries(parts, "and")
}

func isGuarded(f *flagset.Flag) bool { return f != nil && (f.RequiresApproval || f.Sensitive) }

// needsOf looks at what a change does and not at how it was asked for, which is why no route is a
// side door. The markers are those before the change, so clearing one is gated too.
func needsOf(state *State, e *Effect) *Needs {
	n := &Needs{}
	for _, key := range e.reached {
		if f := e.before.Flags[key]; isGuarded(f) {
			n.Flags, n.Evidence = append(n.Flags, key), n.Evidence || f.Sensitive
		}
	}
	if len(n.Flags) == 0 {
		return nil
	}
	if n.Approvals = 1; n.Evidence {
		n.Approvals = 2
	}
	n.Tenants = state.withAdmins(e.tenants())
	return n
}

// withAdmins lists those of the tenants that have a tenant-admin token.
func (s *State) withAdmins(tenants []string) []string {
	hasAdmin := map[string]bool{}
	for _, token := range s.tokenByHash {
		hasAdmin[token.Tenant] = true
	}
	return slices.DeleteFunc(slices.Clone(tenants), func(tenant string) bool { return !hasAdmin[tenant] })
}

// tenants lists those whom the change names on a guarded flag.
func (e *Effect) tenants() (tenants []string) {
	for _, d := range e.Deltas {
		if isGuarded(d.before) {
			tenants = append(tenants, d.tenants()...)
		}
	}
	slices.Sort(tenants)
	return slices.Compact(tenants)
}

// versions are of the flags that the change edits, and the guarded ones that it reaches.
func (e *Effect) versions(state *State) map[string]int64 {
	keys := slices.Clone(cmp.Or(e.Needs, &Needs{}).Flags)
	for _, d := range e.Deltas {
		if d.Kind == KindFlag {
			keys = append(keys, d.Name)
		}
	}
	versions := map[string]int64{}
	for _, key := range keys {
		versions[key] = cmp.Or(state.flags[key], &Flag{}).Version
	}
	return versions
}

// fingerprint is the same for the same change by any route. An override's reason is left out, since
// it is also the write's, which is given anew when the change is made.
func (e *Effect) fingerprint(state *State) string {
	var text strings.Builder
	text.Write(encode(e.versions(state)))
	for _, d := range e.Deltas {
		if d.after != nil {
			overrides := slices.Clone(d.after.Overrides)
			for i := range overrides {
				overrides[i].Reason = ""
			}
			d.After = jsonOf(withOverrides(d.after, overrides))
		}
		fmt.Fprintf(&text, "%q %q %q %q\n", d.Kind, d.Name, normal(d.Before), normal(d.After))
	}
	return hashOf(text.String())
}

// spendApproval uses up the approval that a change comes with, and returns the ref to log. On a
// change that needs none, a ref that the registry does not know is kept as the caller's own note.
func (t *txn) spendApproval(actor Actor, ref string, e *Effect) (string, error) {
	a, err := t.approval(ref)
	if err != nil {
		return "", err
	}
	if a == nil && e.Needs == nil {
		return ref, nil
	}
	needs, problem := cmp.Or(e.Needs, &Needs{Approvals: 1}), ""
	switch {
	case ref == "":
		problem = fmt.Sprintf("this change affects %s, so it needs %s", strings.Join(needs.Flags, ", "), needs)
	case a == nil:
		problem = fmt.Sprintf("there is no approval %.120q, and this change needs %s", ref, needs)
	case !a.Open():
		problem = fmt.Sprintf("approval %s is %s", ref, a.Status)
	case a.Fingerprint != e.fingerprint(t.state):
		problem = fmt.Sprintf("approval %s is for another change", ref)
	case a.lacks(t.state, needs) != "":
		problem = fmt.Sprintf("approval %s still needs %s", ref, a.lacks(t.state, needs))
	default:
		a.Closed = &Signature{Actor: actor, Time: t.now, Verdict: Used}
		t.UpdateApproval(ref, a.summary())
		return ref, nil
	}
	if e.emergency {
		return "", nil
	}
	refusal := Refusal(http.StatusPreconditionRequired, "%s", problem)
	refusal.Needs = e.Needs
	return "", refusal
}
