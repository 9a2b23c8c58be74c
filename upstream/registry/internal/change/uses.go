package change

import (
	"cmp"
	"slices"
	"sync"

	"github.com/flagedge/flagedge/edge/flagset"
)

// Uses says which of a document's flags use each flag and segment. It is filled in when it is first needed, and a
// change that leaves all uses as they are passes it on, so most writes do not read the other flags. The zero value is
// ready.
type Uses struct {
	fill              sync.Once
	dependents, users map[string][]string
}

func (u *Uses) of(doc *flagset.Document) *Uses {
	u.fill.Do(func() {
		u.dependents = Dependents(doc)
		u.users = UsersOfSegments(doc)
	})
	return u
}

// after gives those of the document that a change has made.
func (u *Uses) after(p *Proposal) *Uses {
	for _, key := range p.Changed.Flags {
		was, is := flagOrBlank(p.Before, key), flagOrBlank(p.After, key)
		if !slices.Equal(requiredBy(was), requiredBy(is)) || !slices.Equal(SegmentsOf(was), SegmentsOf(is)) {
			return &Uses{}
		}
	}
	return u
}

func flagOrBlank(doc *flagset.Document, key string) *flagset.Flag {
	return cmp.Or(doc.Flags[key], &flagset.Flag{})
}

// Dependents gives, for each flag, the flags that require it, in order.
func Dependents(doc *flagset.Document) map[string][]string { return usersOf(doc, requiredBy) }

// UsersOfSegments gives, for each segment, the flags whose rules test it, in order.
func UsersOfSegments(doc *flagset.Document) map[string][]string { return usersOf(doc, SegmentsOf) }

func usersOf(doc *flagset.Document, usedBy func(*flagset.Flag) []string) map[string][]string {
	users := map[string][]string{}
	for key, f := range doc.Flags {
		for _, name := range usedBy(f) {
			users[name] = append(users[name], key)
		}
	}
	for _, keys := range users {
		slices.Sort(keys)
	}
	return users
}

// requiredBy lists in order the flags that a flag requires.
func requiredBy(f *flagset.Flag) (keys []string) {
	for _, r := range f.Requires {
		keys = append(keys, r.Flag)
	}
	slices.Sort(keys)
	return slices.Compact(keys)
}
