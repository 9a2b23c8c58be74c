package console

import (
	"cmp"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/flagedge/flagedge/upstream/registry/api"
	"github.com/flagedge/flagedge/upstream/registry/internal/access"
	"github.com/flagedge/flagedge/upstream/registry/internal/environment"
)

// A view is what every template gets.
type view struct {
	Title string
	// Data is the page's own.
	Data  any
	Actor access.Actor
	CSRF  string
	Flash *flash
	// Address is set on the answer to a form, and takes its place in the browser's history.
	Address string
	// These are what the actor may do.
	Read, Write, ManageTokens, ManageEnvironments bool

	DatabaseDown  bool
	Unreadable    []environment.Unreadable
	Held          heldStops
	OpenApprovals int
	Now           time.Time
	URL           *url.URL
	// Switcher is empty unless there are several environments.
	Switcher []environmentLink

	state *environment.State
}

// Environment is the one that the page is of.
func (v *view) Environment() api.Environment { return v.state.Environment() }

// In ends a sentence with " in Production". It is empty while there is one environment.
func (v *view) In() string { return inWords(v.state) }

// Person is what to call an actor.
func (v *view) Person(actor string) string { return cmp.Or(v.state.Person(actor), actor) }

// Link is this page with some of its query changed, from its first page on.
func (v *view) Link(pairs ...string) string {
	return withQuery(v.URL, append([]string{"page", ""}, pairs...)...)
}

// Query is a parameter of this page.
func (v *view) Query(name string) string { return v.URL.Query().Get(name) }

// A heading is a column that the list can be sorted by.
type heading struct{ Label, Link, Sorted string }

// Heading takes the order that a first click gives. A second turns it round.
func (v *view) Heading(label, order string) heading {
	current := cmp.Or(v.Query("sort"), "key")
	name := strings.TrimPrefix(order, "-")
	switch current {
	case name:
		return heading{Label: label, Link: v.Link("sort", "-"+name), Sorted: "ascending"}
	case "-" + name:
		return heading{Label: label, Link: v.Link("sort", name), Sorted: "descending"}
	}
	return heading{Label: label, Link: v.Link("sort", order)}
}

// At reports whether this page is under a path.
func (v *view) At(prefixes ...string) bool {
	return slices.ContainsFunc(prefixes, func(prefix string) bool { return strings.HasPrefix(v.URL.Path, prefix) })
}

type pager struct {
	From, To, Total int
	Previous, Next  string
}

// Pager is nil for a list that fits one page.
func (v *view) Pager(paging api.Paging, total int) *pager {
	if total <= paging.Limit && paging.Offset == 0 {
		return nil
	}
	p := &pager{From: min(paging.Offset+1, total), To: min(paging.Offset+paging.Limit, total), Total: total}
	page := paging.Offset/paging.Limit + 1
	if page > 1 {
		p.Previous = v.Link("page", strconv.Itoa(page-1))
	}
	if p.To < total {
		p.Next = v.Link("page", strconv.Itoa(page+1))
	}
	return p
}
