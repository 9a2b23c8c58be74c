package change

import (
	"fmt"
	"slices"
	"strings"

	"github.com/flagedge/flagedge/edge/flagset"
	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/wire"
)

func isGuarded(f *flagset.Flag) bool { return f != nil && (f.RequiresApproval || f.Sensitive) }

// needs looks at what a change does and not at how it was asked for, so no route can get
// around an approval. The markers are those before the change, so clearing one is gated too.
func (p *Proposal) needs(action Action) *api.Needs {
	n := &api.Needs{Approvals: 1}
	for _, key := range p.Reached {
		f := p.Before.Flags[key]
		if f == nil && action == Restore {
			// Its deletion may have been approved, so one person cannot undo that.
			f = p.After.Flags[key]
		}
		if !isGuarded(f) && !p.in.Protected {
			continue
		}
		n.Flags = append(n.Flags, key)
		if f != nil && f.Sensitive {
			n.Approvals = 2
			n.Evidence = true
		}
	}
	if p.in.Protected && len(p.Deltas) > 0 {
		n.Protected = p.in.Environment
	} else if len(n.Flags) == 0 {
		return nil
	}
	n.Tenants = p.in.WithAdmins(p.Tenants())
	return n
}

// WhyLiftNeedsApproval is empty if one person may lift a stop of the flag. It agrees with needs.
func (in Setting) WhyLiftNeedsApproval(key string) string {
	if in.Protected {
		return in.Environment + " is protected"
	}
	if isGuarded(in.Document.Flags[key]) {
		return "changes to " + key + " need approval"
	}
	for _, reached := range reach(in.Document, in.Document, flagset.Names{Flags: []string{key}}, in.uses()) {
		if isGuarded(in.Document.Flags[reached]) {
			return reached + " depends on " + key + ", and changes to it need approval"
		}
	}
	return ""
}

// Tenants lists those whom the change names on a guarded flag.
func (p *Proposal) Tenants() (tenants []string) {
	for _, d := range p.Deltas {
		if isGuarded(d.BeforeFlag) {
			tenants = append(tenants, tenantsNamed(d)...)
		}
	}
	slices.Sort(tenants)
	return slices.Compact(tenants)
}

// Versions are of the flags that the change edits, and the guarded ones that it reaches.
func (p *Proposal) Versions() map[string]int64 {
	versions := map[string]int64{}
	if p.Needs != nil {
		for _, key := range p.Needs.Flags {
			versions[key] = p.in.VersionOf(key)
		}
	}
	for _, d := range p.Deltas {
		if d.Kind == api.KindFlag {
			versions[d.Name] = p.in.VersionOf(d.Name)
		}
	}
	return versions
}

// Fingerprint is the same for the same deltas by any route, and is stored with approvals. An
// override's reason is left out, since it is also the write's, which is given anew when the change is made.
func (p *Proposal) Fingerprint() string {
	var text strings.Builder
	text.Write(wire.Encode(p.Versions()))
	for _, d := range p.Deltas {
		if d.AfterFlag != nil {
			overrides := d.AfterFlag.Overrides.Slice()
			for i := range overrides {
				overrides[i].Reason = ""
			}
			d.After = wire.JSONOf(WithOverrides(d.AfterFlag, overrides))
		}
		fmt.Fprintf(&text, "%q %q %q %q\n", d.Kind, d.Name, wire.Normal(d.Before), wire.Normal(d.After))
	}
	return wire.Hash(text.String())
}
